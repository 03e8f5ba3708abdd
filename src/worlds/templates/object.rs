//! What an object is, and the names under which cells of a template make one.

use std::sync::{Arc, LazyLock, PoisonError, RwLock};

use anyhow::{Result, ensure};

use super::world::{Id, World};
use super::{Colour, Dir, Pos, objects};
use crate::env::ending_named_after;
use crate::frame::Cell;
use crate::text::whole_number;

/// How many types, colours and states an observation tells apart. Types from 13 on are free for your own.
pub(super) const CHANNELS: [u8; 3] = [32, 6, 4];

/// A thing in a cell. Any `Clone` type can be one.
///
/// A step goes in this order: `step` of the objects whose order is below 0; the agent's action, with
/// `stepped_on`, `do_pickup`, `do_dropped` or `toggle`; `step` of the others; and `hit_agent`.
/// During a callback, `me` is the object's id, and [`World::object`] does not show the object itself.
#[allow(unused_variables, reason = "the names document the callbacks")]
pub trait Object: Duplicate + Send + Sync {
    /// For the legend, and for saying what is carried.
    fn name(&self) -> String;

    /// Its type (below 32), colour (below 6) and state (below 4), as an agent that heads this way sees them.
    fn code(&self, agent: Dir) -> [u8; 3];

    fn cell(&self) -> Cell;

    fn is_walkable(&self) -> bool {
        false
    }

    /// Whether a way to the goal may lead through it.
    fn is_passable(&self) -> bool {
        self.is_walkable()
    }

    fn is_portable(&self) -> bool {
        false
    }

    fn is_transparent(&self) -> bool {
        true
    }

    /// What to call an episode that it ends without success: by default, its name in snake case.
    /// One that never does so should give `None`.
    fn ending(&self) -> Option<&'static str> {
        Some(ending_named_after(&self.name()))
    }

    /// Objects step by this, and then in the order that they were made. The agent's turn comes just before 0.
    fn step_order(&self) -> i32 {
        1
    }

    /// It has just come into the world.
    fn created(&mut self, world: &mut World, me: Id) {}

    /// Whether the cell that it is to be placed in or moved to is ready for it. It may make it so.
    fn test_overlap(&mut self, world: &mut World, target: Pos) -> bool {
        world.is_empty(target)
    }

    /// The agent has walked forward into it, from `from`, even if it blocked the way.
    fn stepped_on(&mut self, world: &mut World, me: Id, from: Pos) {}

    fn do_pickup(&mut self, world: &mut World, me: Id) {}

    fn do_dropped(&mut self, world: &mut World, me: Id) {}

    fn toggle(&mut self, world: &mut World, me: Id) {}

    /// Once a step, while it is on the grid.
    fn step(&mut self, world: &mut World, me: Id) {}

    /// It ends a step in the agent's cell.
    fn hit_agent(&mut self, world: &mut World, me: Id) {}
}

/// Implemented for every object that is `Clone`.
pub trait Duplicate {
    fn duplicate(&self) -> Box<dyn Object>;
}

impl<T: Object + Clone + 'static> Duplicate for T {
    fn duplicate(&self) -> Box<dyn Object> {
        Box::new(self.clone())
    }
}

impl Clone for Box<dyn Object> {
    fn clone(&self) -> Self {
        self.as_ref().duplicate()
    }
}

/// What stands between the brackets of a cell, such as `red;False`. Each call takes the next parameter.
/// An error says what was expected.
pub struct Arguments<'a> {
    left: std::slice::Iter<'a, &'a str>,
    /// Those taken, in their usual spelling.
    taken: Vec<String>,
}

impl<'a> Arguments<'a> {
    pub(super) fn new(given: &'a [&'a str]) -> Self {
        Self { left: given.iter(), taken: Vec::new() }
    }

    /// The place of the parameter among `names`, in any letter case, or its number.
    pub fn choice(&mut self, what: &str, names: &[&str]) -> Result<Option<usize>, String> {
        let Some(text) = self.left.next() else { return Ok(None) };
        let by_number = whole_number(text).filter(|number| *number < names.len());
        let place = names.iter().position(|name| name.eq_ignore_ascii_case(text)).or(by_number);
        let place = place.ok_or_else(|| {
            format!("`{text}` is no {what}; {}", crate::error::suggestion(text, names.iter().copied()))
        })?;
        self.taken.push(names[place].into());
        Ok(Some(place))
    }

    /// Without a default, the parameter must be there.
    pub fn colour(&mut self, default: Option<Colour>) -> Result<Colour, String> {
        let gray = self.left.as_slice().first().is_some_and(|text| text.eq_ignore_ascii_case("gray"));
        if gray {
            self.left.next();
            self.taken.push("grey".into());
            return Ok(Colour::Grey);
        }
        let chosen = self.choice("colour", &Colour::ALL.map(Colour::name))?;
        chosen.map(|place| Colour::ALL[place]).or(default).ok_or_else(|| "it needs a colour".into())
    }

    /// False unless it is given as true.
    pub fn flag(&mut self) -> Result<bool, String> {
        match self.left.as_slice().first().filter(|text| whole_number::<u8>(text).is_some()) {
            Some(number) => Err(format!("`{number}` is neither true nor false")),
            None => Ok(self.choice("boolean", &["False", "True"])? == Some(1)),
        }
    }

    pub fn text(&mut self) -> Option<&'a str> {
        let text = self.left.next()?;
        self.taken.push((*text).into());
        Some(text)
    }

    /// The cell in its usual spelling, unless a parameter is left over.
    pub(super) fn finish(self, name: &str) -> Result<String, String> {
        match (self.left.len(), self.taken.len()) {
            (0, 0) => Ok(name.into()),
            (0, _) => Ok(format!("{name}({})", self.taken.join(";"))),
            (left, taken) => {
                Err(format!("`{name}` takes at most {taken} parameter(s), not {}", left + taken))
            }
        }
    }
}

pub(super) type Maker = Arc<dyn Fn(&mut Arguments<'_>) -> Result<Box<dyn Object>, String> + Send + Sync>;

/// The cells that are no objects.
pub(super) const RESERVED: [&str; 7] = ["Space", "Wall", "Agent", "Undf", "Exit", "ExitRoom", "ExitCorr"];

static MAKERS: LazyLock<RwLock<Vec<(String, Maker)>>> = LazyLock::new(|| RwLock::new(objects::built_in()));

pub(super) fn makers() -> Vec<(String, Maker)> {
    MAKERS.read().unwrap_or_else(PoisonError::into_inner).clone()
}

/// Lets templates and maps use the cell `name`, or `name(parameters)`.
pub fn register_object(
    name: &str,
    make: impl Fn(&mut Arguments<'_>) -> Result<Box<dyn Object>, String> + Send + Sync + 'static,
) -> Result<()> {
    ensure!(
        !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_'),
        "`{name}` cannot be a cell's name"
    );
    let mut makers = MAKERS.write().unwrap_or_else(PoisonError::into_inner);
    let is_taken = RESERVED
        .into_iter()
        .chain(makers.iter().map(|(known, _)| known.as_str()))
        .any(|known| known.eq_ignore_ascii_case(name));
    ensure!(!is_taken, "the name `{name}` is taken");
    makers.push((name.into(), Arc::new(make)));
    Ok(())
}
