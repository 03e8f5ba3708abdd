use super::prelude::*;

const TARGETS: [usize; 2] = [2, 3];
const LOOKS: [Layer; 2] =
    [Layer::TARGET.called("TARGET1", "target 1"), Layer::GEM.called("TARGET2", "target 2")];

#[derive(Clone)]
pub(super) struct GoToTarget {
    size: Size,
    /// 0 or 1. Observations and frames count from 1.
    wanted: usize,
}

impl Game for GoToTarget {
    const ABOUT: &str = "Reach the named one of two targets\n\
        The observation says which target is wanted. Stepping onto either ends the episode: the wanted \
        one pays 1 and the other -1.";
    const ENDINGS: &[&str] = &["wrong_target"];

    type Bot = Walker;

    fn new(params: &mut Params) -> Result<Self> {
        Ok(Self { size: settings::room(params, 8, 3)?, wanted: 0 })
    }

    fn size(&self) -> Size {
        self.size
    }

    fn layers(&self) -> Vec<Layer> {
        vec![Layer::AGENT, Layer::WALL, LOOKS[0], LOOKS[1]]
    }

    fn step_limit(&self) -> usize {
        self.size.area()
    }

    fn reset(&mut self, board: &mut Board, _seed: u64) -> Result<()> {
        board.add_border(WALL);
        board.agent = board.place(AGENT);
        for target in TARGETS {
            board.place(target);
        }
        self.wanted = board.rng.below(2);
        Ok(())
    }

    #[inline]
    fn step(&mut self, board: &mut Board, act: Act) -> Outcome {
        board.walk(act.offset);
        win_or_lose(board.agent_on(TARGETS[self.wanted]), board.agent_on(TARGETS[1 - self.wanted]))
    }

    fn advise(&self, bot: &mut Self::Bot, scene: &Scene) -> Advice {
        bot.advise(scene, &[Stop::at(TARGETS[self.wanted])], &[TARGETS[1 - self.wanted]])
    }

    fn symbol(&self) -> Option<Symbol> {
        Some(Symbol { name: "target", value: self.wanted as u8 + 1, highest: 2 })
    }

    fn status(&self) -> Option<Field> {
        let value = format!("{} ({})", self.wanted + 1, LOOKS[self.wanted].look.glyph.unicode[0]);
        Some(Field::new("target", value, Placement::Status).separated_by(" = "))
    }

    fn info(&self) -> Vec<(&'static str, Value)> {
        vec![("target", (self.wanted + 1).into())]
    }
}
