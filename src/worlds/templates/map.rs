//! A rectangle of cells, as templates, the stitcher's canvas and finished maps all are.

use std::fmt;
use std::sync::Arc;

use super::object::{RESERVED, makers};
use super::{Arguments, Colour, Dir, Object};
use crate::error::suggestion;
use crate::worlds::minigrid::Tile;

const LABELS: [&str; 4] = ["Room", "Corridor", "Maze", "MazeEntry"];

#[derive(Clone, Default)]
pub(crate) enum Code {
    /// It covers nothing and collides with nothing.
    #[default]
    Void,
    Space,
    Wall(Colour),
    Agent(Option<Dir>),
    /// With its label, which is empty for a plain one.
    Exit(Arc<str>),
    /// With its usual spelling.
    Object(Arc<(String, Box<dyn Object>)>),
}

#[derive(Clone, Default)]
pub(crate) struct Spot {
    pub code: Code,
    /// Whether a later piece may cover it.
    pub is_provisional: bool,
}

impl From<Code> for Spot {
    fn from(code: Code) -> Self {
        Self { code, is_provisional: false }
    }
}

impl Code {
    pub(super) const WALL: Self = Self::Wall(Colour::Grey);

    pub fn is_floor(&self) -> bool {
        matches!(self, Self::Space | Self::Agent(_) | Self::Exit(_))
    }

    pub(super) fn is_like(&self, tile: Tile) -> bool {
        matches!(self, Self::Object(object) if object.1.code(Dir::East) == tile.encode())
    }

    fn new(name: &str, given: &[&str]) -> Result<Self, String> {
        let mut arguments = Arguments::new(given);
        let (name, code) = match RESERVED.into_iter().find(|known| known.eq_ignore_ascii_case(name)) {
            Some(name @ "Space") => (name, Self::Space),
            Some(name @ "Wall") => (name, Self::Wall(arguments.colour(Some(Colour::Grey))?)),
            Some(name @ "Agent") => {
                let way = arguments.choice("direction", &["east", "south", "west", "north", "random"])?;
                (name, Self::Agent(way.and_then(|way| Dir::ALL.get(way).copied())))
            }
            Some(name @ "Exit") => {
                let label = arguments.text().unwrap_or_default();
                let known = LABELS.into_iter().find(|known| known.eq_ignore_ascii_case(label));
                (name, Self::Exit(known.map_or_else(|| label.to_lowercase().into(), Arc::from)))
            }
            Some(name @ "ExitRoom") => (name, Self::Exit("Room".into())),
            Some(name @ "ExitCorr") => (name, Self::Exit("Corridor".into())),
            Some(_) => return Err("`Undf` cannot hold another `Undf`".into()),
            None => {
                let makers = makers();
                let names = RESERVED.into_iter().chain(makers.iter().map(|(known, _)| known.as_str()));
                let found = makers.iter().find(|(known, _)| known.eq_ignore_ascii_case(name));
                let (name, make) =
                    found.ok_or_else(|| format!("`{name}` is unknown; {}", suggestion(name, names)))?;
                let object = make(&mut arguments)?;
                return Ok(Self::Object(Arc::new((arguments.finish(name)?, object))));
            }
        };
        arguments.finish(name).map(|_| code)
    }
}

impl Spot {
    /// Reads a trimmed cell, in any letter case.
    pub(super) fn parse(text: &str) -> Result<Self, String> {
        let (name, inside) = match text.split_once('(') {
            _ if text.is_empty() => return Ok(Self::default()),
            None => (text, ""),
            Some((name, rest)) => match rest.rsplit_once(')') {
                Some((inside, "")) => (name.trim_end(), inside.trim()),
                Some((_, after)) => return Err(format!("`{}` follows the closing bracket", after.trim())),
                None => return Err("its bracket is not closed".into()),
            },
        };
        let given = Vec::from_iter(inside.split(';').map(str::trim).filter(|_| !inside.is_empty()));
        let is_provisional = name.eq_ignore_ascii_case("Undf");
        if is_provisional
            && given
                .first()
                .is_some_and(|inner| inner.get(..4).is_some_and(|start| start.eq_ignore_ascii_case("Exit")))
        {
            return Err("`Undf` cannot hold an exit".into());
        }
        if inside.contains(['(', ')']) {
            return Err("brackets do not nest; write as in `Undf(Wall;yellow)`".into());
        }
        let (name, given) = match given.split_first() {
            Some((inner, rest)) if is_provisional => (*inner, rest),
            None if is_provisional => return Err("`Undf` needs a code, as in `Undf(Wall)`".into()),
            _ => (name, &given[..]),
        };
        Ok(Self { code: Code::new(name, given)?, is_provisional })
    }
}

impl fmt::Display for Spot {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = match &self.code {
            Code::Void => String::new(),
            Code::Space => "Space".into(),
            Code::Wall(Colour::Grey) => "Wall".into(),
            Code::Wall(colour) => format!("Wall({})", colour.name()),
            Code::Agent(way) => way.map_or("Agent".into(), |way| format!("Agent({})", way as u8)),
            Code::Exit(label) if label.is_empty() => "Exit".into(),
            Code::Exit(label) => format!("Exit({label})"),
            Code::Object(object) => object.0.clone(),
        };
        let text = if self.is_provisional {
            format!("Undf({})", text.replace('(', ";").replace(')', ""))
        } else {
            text
        };
        formatter.write_str(&text)
    }
}

/// Its spots go row by row.
#[derive(Clone)]
pub(crate) struct Map {
    pub width: usize,
    pub spots: Vec<Spot>,
}

impl Map {
    pub fn height(&self) -> usize {
        self.spots.len() / self.width
    }

    pub(super) fn exits(&self) -> Vec<usize> {
        (0..self.spots.len()).filter(|at| matches!(self.spots[*at].code, Code::Exit(_))).collect()
    }

    /// `source` gives the old row and column for each new row and column.
    fn rearranged(
        &self,
        width: usize,
        source: impl Fn(usize, usize) -> (usize, usize),
        redirect: fn(Dir) -> Dir,
    ) -> Self {
        let spot = |at: usize| {
            let (row, column) = source(at / width, at % width);
            let mut spot = self.spots[row * self.width + column].clone();
            if let Code::Agent(Some(way)) = &mut spot.code {
                *way = redirect(*way);
            }
            spot
        };
        Self { width, spots: (0..self.spots.len()).map(spot).collect() }
    }

    /// A quarter turn counter-clockwise.
    pub(super) fn turned(&self) -> Self {
        self.rearranged(self.height(), |row, column| (column, self.width - 1 - row), |way| way.turned(-1))
    }

    pub(super) fn mirrored(&self) -> Self {
        self.rearranged(
            self.width,
            |row, column| (row, self.width - 1 - column),
            |way| way.turned(2 - 2 * way as i32),
        )
    }

    /// For each spot that `is_open`, the first spot in row order that it is connected to.
    pub fn regions(&self, is_open: impl Fn(&Code) -> bool) -> Vec<Option<usize>> {
        let (mut regions, width) = (vec![None; self.spots.len()], self.width);
        for first in 0..self.spots.len() {
            let mut waiting = vec![first];
            while let Some(at) = waiting.pop() {
                if regions[at].is_none() && is_open(&self.spots[at].code) {
                    regions[at] = Some(first);
                    let sides =
                        [(at % width > 0).then(|| at - 1), (at % width + 1 < width).then_some(at + 1)];
                    waiting.extend(
                        sides
                            .into_iter()
                            .chain([
                                at.checked_sub(width),
                                Some(at + width).filter(|below| *below < regions.len()),
                            ])
                            .flatten(),
                    );
                }
            }
        }
        regions
    }

    /// Which cells belong to the largest stretch between walls, with objects taken away.
    pub fn largest_region(&self) -> Vec<bool> {
        let regions = self.regions(|code| code.is_floor() || matches!(code, Code::Object(_)));
        let mut sizes = vec![0; regions.len()];
        regions.iter().flatten().for_each(|region| sizes[*region] += 1);
        let largest = (0..sizes.len()).max_by_key(|region| sizes[*region]);
        regions.into_iter().map(|region| region == largest).collect()
    }

    pub fn to_csv(&self) -> anyhow::Result<String> {
        let mut csv = csv::Writer::from_writer(Vec::new());
        self.spots
            .chunks(self.width)
            .try_for_each(|row| csv.write_record(row.iter().map(Spot::to_string)))?;
        Ok(String::from_utf8(csv.into_inner()?)?)
    }
}
