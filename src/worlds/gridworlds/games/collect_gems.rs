use super::prelude::*;

/// The gems of one layer, and how many are left.
#[derive(Clone)]
pub(super) struct Gems {
    pub(super) layer: usize,
    at_start: usize,
    pub(super) left: usize,
}

impl Gems {
    pub(super) fn new(params: &mut Params, size: Size, agents: usize, layer: usize) -> Result<Self> {
        let fits = 1..=size.interior() - agents;
        let at_start =
            settings::count(params, "num_gem_init", size.area().isqrt(), fits, "Gems at the start")?;
        Ok(Self { layer, at_start, left: at_start })
    }

    pub(super) fn scatter(&mut self, board: &mut Board) {
        self.left = self.at_start;
        for _ in 0..self.at_start {
            board.place(self.layer);
        }
    }

    /// Takes the gem on a cell, if there is one.
    #[inline]
    pub(super) fn collect(&mut self, board: &mut Board, cell: usize) -> Outcome {
        let found = u8::from(board.take(self.layer, cell));
        self.left -= usize::from(found);
        Outcome { reward: found.into(), ..win_if(self.left == 0) }
    }

    pub(super) fn info(&self) -> (&'static str, Value) {
        ("gems_left", self.left.into())
    }
}

const GEM: usize = 2;

#[derive(Clone)]
pub(super) struct CollectGems {
    size: Size,
    gems: Gems,
}

impl Game for CollectGems {
    const ABOUT: &str = "Collect every gem in the room\n\
        Stepping onto a gem takes it and pays 1. The episode ends when none is left.";

    type Bot = bots::Collector;

    fn new(params: &mut Params) -> Result<Self> {
        let size = settings::room(params, 8, 2)?;
        Ok(Self { size, gems: Gems::new(params, size, 1, GEM)? })
    }

    fn size(&self) -> Size {
        self.size
    }

    fn layers(&self) -> Vec<Layer> {
        vec![Layer::AGENT, Layer::WALL, Layer::GEM]
    }

    fn step_limit(&self) -> usize {
        2 * self.size.area()
    }

    fn reset(&mut self, board: &mut Board, _seed: u64) -> Result<()> {
        board.add_border(WALL);
        board.agent = board.place(AGENT);
        self.gems.scatter(board);
        Ok(())
    }

    #[inline]
    fn step(&mut self, board: &mut Board, act: Act) -> Outcome {
        board.walk(act.offset);
        self.gems.collect(board, board.agent)
    }

    fn advise(&self, bot: &mut Self::Bot, scene: &Scene) -> Advice {
        bot.advise(scene, GEM, self.gems.left)
    }

    fn info(&self) -> Vec<(&'static str, Value)> {
        vec![self.gems.info()]
    }
}
