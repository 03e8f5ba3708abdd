//! A game added from outside the crate: walk along a corridor to the coin.

use anyhow::Result;
use gridlab::env::{
    ActionSpace, Actions, Env, Layout, ObsKind, ObsMut, ObsSpace, Outcome, Params, Rng, Spec, StepLimit,
};
use gridlab::frame::{Cell, Color, Frame, Glyph, Panel, Shape};
use gridlab::worlds::{self, Entry};

const AGENT: Cell = Cell::new(Glyph::new(['☻', ' '], ['@', ' '], Shape::Agent), Color::Green);
const COIN: Cell = Cell::new(Glyph::new(['●', ' '], ['o', ' '], Shape::Ball), Color::Yellow);
const FLOOR: Cell = Cell::new(Glyph::new(['⋅', ' '], ['.', ' '], Shape::Floor), Color::Faint);

const LEFT: usize = 0;
const RIGHT: usize = 1;

#[derive(Clone)]
struct Corridor {
    spec: Spec,
    length: usize,
    agent: usize,
    coin: usize,
}

impl Corridor {
    fn build(params: &mut Params) -> Result<Box<dyn Env>> {
        let length = params.int("length", 9, 2..=1000, "Cells in the corridor")?;
        let observations = ObsSpace::new(Layout::Tuple).with("map", ObsKind::Flags, &[2, 1, length]);
        let spec = Spec::new(ActionSpace::discrete(&["LEFT", "RIGHT"]), observations)
            .with_key('a', LEFT)
            .with_key('d', RIGHT)
            .with_legend(AGENT, "agent")
            .with_legend(COIN, "coin");
        StepLimit::wrap(Self { spec, length, agent: 0, coin: 0 }, params, 2 * length)
    }
}

impl Env for Corridor {
    fn spec(&self) -> &Spec {
        &self.spec
    }

    fn reset(&mut self, seed: u64) -> Result<()> {
        let mut rng = Rng::new(seed);
        self.agent = rng.below(self.length);
        self.coin = (self.agent + rng.between(1, self.length - 1)) % self.length;
        Ok(())
    }

    fn step(&mut self, actions: Actions<'_>, outcomes: &mut [Outcome]) {
        self.agent = match actions.single() {
            LEFT => self.agent.saturating_sub(1),
            _ => (self.agent + 1).min(self.length - 1),
        };
        outcomes[0] = if self.agent == self.coin { Outcome::won(1.0) } else { Outcome::running(0.0) };
    }

    fn observe(&self, out: ObsMut<'_>) {
        out.bytes.fill(0);
        out.bytes[self.agent] = 1;
        out.bytes[self.length + self.coin] = 1;
    }

    fn frame(&self) -> Frame {
        let cell = |_row, column| match column {
            _ if column == self.agent => AGENT,
            _ if column == self.coin => COIN,
            _ => FLOOR,
        };
        Frame::new(vec![Panel::new("map", "Map", 1, self.length, cell).focused_on(0, self.agent)], Vec::new())
    }
}

fn register() -> Result<()> {
    let about = "Walk along a corridor to the coin\nThe coin pays 1 and ends the episode.";
    worlds::register(Entry::new("Example-Corridor-v0", about, Corridor::build))
}

fn main() -> Result<std::process::ExitCode> {
    register()?;
    Ok(gridlab::cli::main())
}

#[test]
fn walking_towards_the_coin_wins() -> Result<()> {
    register()?;
    assert!(register().is_err(), "an id is taken only once");
    let mut episode = gridlab::env::Episode::start(worlds::make("example-corridor", &[("length", "5")])?, 0)?;
    for seed in 0..20 {
        episode.restart(seed)?;
        let observation = episode.observe();
        let find = |layer: usize| observation.row(0).bytes[5 * layer..].iter().position(|flag| *flag == 1);
        let (agent, coin) = (find(0).unwrap(), find(1).unwrap());
        for _ in 0..agent.abs_diff(coin) {
            episode.act(if coin < agent { LEFT } else { RIGHT })?;
        }
        assert_eq!(episode.last(), Outcome::won(1.0));
    }
    Ok(())
}
