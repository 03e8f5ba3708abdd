use super::prelude::*;

const GOAL: usize = 2;

#[derive(Clone)]
pub(super) struct SingleRoom {
    size: Size,
}

impl Game for SingleRoom {
    const ABOUT: &str = "Reach the goal in an empty room\n\
        The agent and the goal start on random cells. Stepping onto the goal pays 1 and ends the episode.";

    type Bot = Walker;

    fn new(params: &mut Params) -> Result<Self> {
        Ok(Self { size: settings::room(params, 8, 2)? })
    }

    fn size(&self) -> Size {
        self.size
    }

    fn layers(&self) -> Vec<Layer> {
        vec![Layer::AGENT, Layer::WALL, Layer::GOAL]
    }

    fn step_limit(&self) -> usize {
        self.size.area()
    }

    fn reset(&mut self, board: &mut Board, _seed: u64) -> Result<()> {
        board.add_border(WALL);
        board.agent = board.place(AGENT);
        board.place(GOAL);
        Ok(())
    }

    #[inline]
    fn step(&mut self, board: &mut Board, act: Act) -> Outcome {
        board.walk(act.offset);
        win_if(board.agent_on(GOAL))
    }

    fn advise(&self, bot: &mut Self::Bot, scene: &Scene) -> Advice {
        bot.advise(scene, &[Stop::at(GOAL)], &[])
    }
}
