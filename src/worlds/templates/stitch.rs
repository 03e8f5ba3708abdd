//! Joining templates at their exits until the canvas is full enough.

use std::fmt;

use anyhow::{Result, bail};

use super::canvas::{Canvas, Piece};
use super::config::Config;
use super::map::{Code, Map};
use super::settings::{Logic, Rules};
use crate::env::Rng;
use crate::progress::Progress;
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

impl Config {
    pub fn stitch(&self, rng: &mut Rng) -> Result<(Map, Account)> {
        self.stitch_telling(rng, &|| Ok(()))
    }

    /// For commands. A reset must not do this, since a signal would make it fail.
    pub fn stitch_with_progress(&self, seed: u64) -> Result<(Map, Account)> {
        let progress = Progress::new("Stitching", 0, "pieces tried");
        self.stitch_telling(&mut Rng::new(seed), &|| progress.advance(1))
    }

    /// Calls `on_draw` before each template is drawn, and stops if that fails.
    fn stitch_telling(&self, rng: &mut Rng, on_draw: &dyn Fn() -> Result<()>) -> Result<(Map, Account)> {
        let mut has_joined = false;
        for tries in 1..=TRIES {
            let (mut map, account) = self.join_pieces(rng, on_draw)?;
            has_joined |= account.pieces > 1;
            if account.coverage < self.settings.min_coverage && tries < TRIES {
                continue;
            }
            finish(&mut map, self.settings.rules);
            let floor = map.spots.iter().filter(|spot| spot.code.is_floor()).count();
            if self.settings.rules == Rules::Upstream || floor >= self.settings.min_floor {
                return Ok((map, account));
            }
        }
        let least = self.settings.min_floor;
        match &self.obstacle {
            Some(obstacle) if !has_joined => {
                bail!("no piece joined another, and one alone has fewer than {least} free cells. {obstacle}")
            }
            _ => bail!("{TRIES} maps in a row had fewer than {least} free cells; see `map.min_floor`"),
        }
    }

    /// A template's place.
    fn draw(&self, rng: &mut Rng) -> usize {
        let mut left = rng.unit() * self.templates.iter().map(|(_, weight)| weight).sum::<f64>();
        let drawn = self.templates.iter().position(|(_, weight)| {
            left -= weight;
            left < 0.0
        });
        drawn.unwrap_or(0)
    }

    fn join_pieces(&self, rng: &mut Rng, on_draw: &dyn Fn() -> Result<()>) -> Result<(Map, Account)> {
        let settings = &self.settings;
        let mut canvas = Canvas::new(settings.height, settings.width, settings.rules);
        canvas.begin(&self.templates[self.draw(rng)].0, rng);
        let mut pieces = 1;
        let mut draws = 1;
        let mut failures = 0;
        loop {
            let coverage = canvas.coverage();
            let stop = match settings.logic {
                Logic::LayoutCount => (draws >= settings.layout_count).then_some("all draws made"),
                Logic::CoverageRatio if coverage >= settings.coverage_ratio => Some("the ratio is reached"),
                Logic::CoverageRatio => (failures >= settings.timeout).then_some("no more pieces fit"),
            };
            if let Some(stop) = stop {
                return Ok((canvas.into_map(), Account { pieces, coverage, stop }));
            }
            on_draw()?;
            let template = self.draw(rng);
            let is_mirrored = settings.mirror && rng.below(2) == 1;
            if canvas.attach(Piece::new(&self.templates[template].0, template, is_mirrored), rng) {
                pieces += 1;
                failures = 0;
            } else {
                failures += 1;
            }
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
