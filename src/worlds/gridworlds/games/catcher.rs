use super::prelude::*;

const GEM: usize = 1;

#[derive(Clone)]
pub(super) struct Catcher {
    size: Size,
    gem: usize,
}

impl Game for Catcher {
    const ABOUT: &str = "Catch the falling gems\n\
        A gem falls one row a step while the agent moves along the bottom. A catch pays 1 and another gem \
        follows. A miss pays -1 and ends the episode. Lasting until the step limit is success. On a map \
        wider than it is high, some gems are out of reach.";
    const SHOWS_VIEW: bool = false;
    const ENDINGS: &[&str] = &["missed_gem"];

    type Bot = ();

    fn new(params: &mut Params) -> Result<Self> {
        let height = params.int("height", 8, 2..=MAX_SIDE, "Rows")?;
        let width = params.int("width", 8, 1..=MAX_SIDE, "Columns")?;
        Ok(Self { size: Size { height, width }, gem: 0 })
    }

    fn size(&self) -> Size {
        self.size
    }

    fn layers(&self) -> Vec<Layer> {
        vec![Layer::AGENT, Layer::GEM]
    }

    fn step_limit(&self) -> usize {
        // Sixteen gems.
        16 * self.size.height
    }

    fn reset(&mut self, board: &mut Board, _seed: u64) -> Result<()> {
        let Size { height, width } = self.size;
        self.gem = board.place_within(GEM, 0..1, 0..width);
        board.agent = board.place_within(AGENT, height - 1..height, 0..width);
        Ok(())
    }

    #[inline]
    fn step(&mut self, board: &mut Board, act: Act) -> Outcome {
        let (width, area) = (self.size.width, self.size.area());
        let bottom_row = area - width;
        board.put_agent(board.ahead(act.offset).max(bottom_row).min(area - 1));
        let gem = if self.gem >= bottom_row { board.rng.below(width) } else { self.gem + width };
        board.shift(GEM, self.gem, gem);
        self.gem = gem;
        if gem >= bottom_row && gem != board.agent {
            return Outcome::lost(-1.0);
        }
        Outcome { success: true, ..Outcome::running(u8::from(gem == board.agent).into()) }
    }

    fn advise(&self, (): &mut (), scene: &Scene) -> Advice {
        bots::catch(scene, self.gem)
    }
}
