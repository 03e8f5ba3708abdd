//! An object from outside the crate: a spring that throws the agent ahead.
//!
//! cargo run --example new_object -- play stitched --set map=docs/examples/spring.csv

use gridlab::frame::{Cell, Color, Glyph, Shape};
use gridlab::worlds::templates::{Dir, Id, Object, Pos, World, register_object};

#[derive(Clone)]
struct Spring {
    reach: i32,
}

impl Object for Spring {
    fn name(&self) -> String {
        "spring".into()
    }

    fn code(&self, _: Dir) -> [u8; 3] {
        [13, 0, 0]
    }

    fn cell(&self) -> Cell {
        Cell::new(Glyph::new(['§', ' '], ['S', ' '], Shape::Ring), Color::Cyan)
    }

    fn is_walkable(&self) -> bool {
        true
    }

    /// It never ends an episode.
    fn ending(&self) -> Option<&'static str> {
        None
    }

    fn stepped_on(&mut self, world: &mut World, _: Id, from: Pos) {
        let landing = world.agent() + (world.agent() - from) * self.reach;
        if world.is_empty(landing) {
            world.move_agent(landing);
        }
    }
}

fn register() -> anyhow::Result<()> {
    register_object("Spring", |arguments| {
        let reach: u8 = arguments.text().unwrap_or("2").parse().map_err(|_| "expected a number of cells")?;
        Ok(Box::new(Spring { reach: reach.into() }))
    })
}

fn main() -> anyhow::Result<std::process::ExitCode> {
    register().map(|()| gridlab::cli::main())
}

#[test]
fn the_spring_throws_the_agent_over_the_lava() -> anyhow::Result<()> {
    register()?;
    let env = gridlab::worlds::make("stitched", &[("map", "docs/examples/spring.csv"), ("enemies", "0")])?;
    let mut episode = gridlab::env::Episode::start(env, 0)?;
    assert!(!episode.act(2)?.is_over() && episode.act(2)?.success);
    Ok(())
}
