//! Joining templates at their exits until the canvas is full enough.

use std::fmt;

use anyhow::{Result, bail};

use super::config::{Config, Logic, Rules};
use super::map::{Code, Map, Spot};
use crate::env::Rng;
use crate::worlds::minigrid::Tile;

const TRIES: usize = 20;

/// How stitching went.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Account {
    pub pieces: usize,
    /// The share of the canvas that pieces covered.
    pub coverage: f64,
    pub stop: &'static str,
}

impl fmt::Display for Account {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} piece(s), coverage {:.2}, {}", self.pieces, self.coverage, self.stop)
    }
}

pub(super) fn may_join(rules: Rules, one: &str, other: &str) -> bool {
    match (rules, one.min(other), one.max(other)) {
        (Rules::Upstream, ..) => (one, other) != ("Maze", "Maze"),
        (_, "", "Room" | "Corridor" | "MazeEntry") | (_, "Corridor", "Room") | (_, "Maze", "MazeEntry") => {
            true
        }
        _ => one == other && !["Room", "Corridor"].contains(&one),
    }
}

struct Canvas {
    map: Map,
    rules: Rules,
    exits: Vec<usize>,
    assigned: usize,
}

impl Canvas {
    /// Each of a piece's spots that is not void, with its place on the canvas.
    fn under<'a>(&self, piece: &'a Map, corner: usize) -> impl Iterator<Item = (usize, &'a Spot)> + use<'a> {
        let width = self.map.width;
        let rows = piece.spots.chunks(piece.width).enumerate();
        rows.flat_map(move |(row, spots)| (corner + row * width..).zip(spots))
            .filter(|(_, spot)| !matches!(spot.code, Code::Void))
    }

    /// Where the piece's corner lies when its exit is on the canvas's, if it fits so.
    fn fit(&self, piece: &Map, own_exit: usize, exit: usize) -> Option<usize> {
        let top = (exit / self.map.width)
            .checked_sub(own_exit / piece.width)
            .filter(|top| top + piece.height() <= self.map.height())?;
        let left = (exit % self.map.width)
            .checked_sub(own_exit % piece.width)
            .filter(|left| left + piece.width <= self.map.width)?;
        let yields = |(at, incoming): (usize, &Spot)| match (&self.map.spots[at].code, &incoming.code) {
            (Code::Exit(one), Code::Exit(other)) => may_join(self.rules, one, other),
            (Code::Void | Code::Exit(_), _) => true,
            _ => self.map.spots[at].is_provisional,
        };
        let corner = top * self.map.width + left;
        (yields((exit, &piece.spots[own_exit])) && self.under(piece, corner).all(yields)).then_some(corner)
    }

    fn paste(&mut self, piece: &Map, corner: usize, joint: Option<usize>) {
        for (at, incoming) in self.under(piece, corner) {
            let [was_exit, is_exit] =
                [&self.map.spots[at], incoming].map(|spot| matches!(spot.code, Code::Exit(_)));
            let joins = was_exit && is_exit && (self.rules == Rules::Documented || joint == Some(at));
            self.assigned += usize::from(matches!(self.map.spots[at].code, Code::Void));
            self.map.spots[at] = if joins { Code::Space.into() } else { incoming.clone() };
            self.exits.extend((is_exit && !was_exit).then_some(at));
        }
        self.exits.retain(|at| matches!(self.map.spots[*at].code, Code::Exit(_)));
    }

    fn attach(&mut self, mut piece: Map, rng: &mut Rng) -> bool {
        (0..rng.below(4)).for_each(|_| piece = piece.turned());
        for _ in 0..4 {
            let mut own = piece.exits();
            rng.shuffle(&mut self.exits);
            rng.shuffle(&mut own);
            let found = self
                .exits
                .iter()
                .find_map(|exit| own.iter().find_map(|own| Some((self.fit(&piece, *own, *exit)?, *exit))));
            if let Some((corner, joint)) = found {
                self.paste(&piece, corner, Some(joint));
                return true;
            }
            piece = piece.turned();
        }
        false
    }
}

impl Config {
    pub fn stitch(&self, rng: &mut Rng) -> Result<(Map, Account)> {
        for tries in 1..=TRIES {
            let (mut map, account) = self.join_pieces(rng);
            if account.coverage < self.settings.min_coverage && tries < TRIES {
                continue;
            }
            finish(&mut map, self.settings.rules);
            let floor = map.spots.iter().filter(|spot| spot.code.is_floor()).count();
            if self.settings.rules == Rules::Upstream || floor >= self.settings.min_floor {
                return Ok((map, account));
            }
        }
        bail!(
            "{TRIES} maps in a row had fewer than {} free cells; see `map.min_floor`",
            self.settings.min_floor
        )
    }

    fn draw(&self, rng: &mut Rng) -> &Map {
        let mut left = rng.unit() * self.templates.iter().map(|(_, weight)| weight).sum::<f64>();
        let drawn = self.templates.iter().find(|(_, weight)| {
            left -= weight;
            left < 0.0
        });
        &drawn.unwrap_or(&self.templates[0]).0
    }

    fn join_pieces(&self, rng: &mut Rng) -> (Map, Account) {
        let settings = &self.settings;
        let (height, width) = (settings.height, settings.width);
        let map = Map { width, spots: vec![Spot::default(); height * width] };
        let mut canvas = Canvas { map, rules: settings.rules, exits: Vec::new(), assigned: 0 };
        let first = self.draw(rng);
        let first =
            if first.height() <= height && first.width <= width { first.clone() } else { first.turned() };
        canvas.paste(
            &first,
            rng.between(0, height - first.height()) * width + rng.between(0, width - first.width),
            None,
        );
        let (mut pieces, mut draws, mut failures) = (1, 1, 0);
        loop {
            let coverage = canvas.assigned as f64 / (height * width) as f64;
            let stop = match settings.logic {
                Logic::LayoutCount => (draws >= settings.layout_count).then_some("all draws made"),
                Logic::CoverageRatio if coverage >= settings.coverage_ratio => Some("the ratio is reached"),
                Logic::CoverageRatio => (failures >= settings.timeout).then_some("no more pieces fit"),
            };
            if let Some(stop) = stop {
                return (canvas.map, Account { pieces, coverage, stop });
            }
            let piece = self.draw(rng);
            let piece = if settings.mirror && rng.below(2) == 1 { piece.mirrored() } else { piece.clone() };
            (pieces, failures) =
                if canvas.attach(piece, rng) { (pieces + 1, 0) } else { (pieces, failures + 1) };
            draws += 1;
        }
    }
}

pub(super) fn finish(map: &mut Map, rules: Rules) {
    let (height, width) = (map.height(), map.width);
    for (at, spot) in map.spots.iter_mut().enumerate() {
        let is_edge = [0, height - 1].contains(&(at / width)) || [0, width - 1].contains(&(at % width));
        *spot = match std::mem::take(&mut spot.code) {
            Code::Void => Code::WALL,
            Code::Exit(_) if rules == Rules::Documented => Code::WALL,
            code if rules == Rules::Documented && is_edge && !matches!(code, Code::Wall(_)) => Code::WALL,
            code => code,
        }
        .into();
    }
    if rules == Rules::Documented {
        let regions = map.regions(|code| !matches!(code, Code::Wall(_)) && !code.is_like(Tile::LAVA));
        let mut sizes = vec![0; regions.len()];
        regions.iter().flatten().for_each(|region| sizes[*region] += 1);
        let largest = (0..sizes.len()).rev().max_by_key(|region| sizes[*region]);
        for (spot, _) in
            map.spots.iter_mut().zip(regions).filter(|(_, region)| region.is_some() && *region != largest)
        {
            spot.code = Code::WALL;
        }
    }
}
