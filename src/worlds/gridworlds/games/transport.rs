use super::prelude::*;

const GEM: usize = 2;
const TARGET: usize = 3;

#[derive(Clone)]
pub(super) struct Transport {
    size: Size,
    target: usize,
    has_gem: bool,
}

impl Game for Transport {
    const ABOUT: &str = "Carry the gem to the target\n\
        Stand on the gem and pick it up. It can be dropped anywhere, and dropping it on the target pays 1 \
        and ends the episode.";
    const HANDS: &[Hand] = &[Hand::PickUp, Hand::Drop];

    type Bot = Walker;

    fn new(params: &mut Params) -> Result<Self> {
        Ok(Self { size: settings::room(params, 8, 3)?, target: 0, has_gem: false })
    }

    fn size(&self) -> Size {
        self.size
    }

    fn layers(&self) -> Vec<Layer> {
        vec![Layer::AGENT, Layer::WALL, Layer::GEM, Layer::TARGET]
    }

    fn step_limit(&self) -> usize {
        4 * self.size.area()
    }

    fn reset(&mut self, board: &mut Board, _seed: u64) -> Result<()> {
        board.add_border(WALL);
        board.agent = board.place(AGENT);
        board.place(GEM);
        (self.target, self.has_gem) = (board.place(TARGET), false);
        Ok(())
    }

    #[inline]
    fn step(&mut self, board: &mut Board, act: Act) -> Outcome {
        board.walk(act.offset);
        if let Some(hand) = act.hand.filter(|_| self.has_gem | board.agent_on(GEM)) {
            self.has_gem = hand == Hand::PickUp;
            board.set(GEM, board.agent, !self.has_gem);
        }
        win_if(board.has(GEM, self.target))
    }

    fn advise(&self, bot: &mut Self::Bot, scene: &Scene) -> Advice {
        let stops =
            [Stop { layer: GEM, hand: Some(Hand::PickUp) }, Stop { layer: TARGET, hand: Some(Hand::Drop) }];
        bot.advise(scene, if self.has_gem { &stops[1..] } else { &stops }, &[])
    }

    fn status(&self) -> Option<Field> {
        Some(Field::new("has_gem", self.has_gem, Placement::Status))
    }

    fn info(&self) -> Vec<(&'static str, Value)> {
        vec![("has_gem", self.has_gem.into())]
    }
}
