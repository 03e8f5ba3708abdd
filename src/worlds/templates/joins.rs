//! Which cells give way to which, and why a template can join no other.

use super::map::{Code, Map, Spot};
use super::settings::{Rules, Settings};

/// How many cells are compared before every template gets the benefit of the doubt.
const PATIENCE: usize = 5_000_000;
const NO_EXIT: &str = "it has no exit, so it can only be a first piece or a whole map";
const HARD_BORDER: &str = "pieces overlap where they join, and nothing may cover a plain `Wall`; \
                           draw the border with `Undf(Wall)`";

pub(super) fn may_join(rules: Rules, one: &str, other: &str) -> bool {
    match (rules, one.min(other), one.max(other)) {
        (Rules::Upstream, ..) => (one, other) != ("Maze", "Maze"),
        (_, "", "Room" | "Corridor" | "MazeEntry") | (_, "Corridor", "Room") | (_, "Maze", "MazeEntry") => {
            true
        }
        _ => one == other && !["Room", "Corridor"].contains(&one),
    }
}

/// Whether a spot lets a later piece put `incoming` on it. With no rules, any two labels join.
pub(super) fn yields(rules: Option<Rules>, spot: &Spot, incoming: &Spot) -> bool {
    match (&spot.code, &incoming.code) {
        (Code::Exit(one), Code::Exit(other)) => rules.is_none_or(|rules| may_join(rules, one, other)),
        (Code::Void | Code::Exit(_), _) | (_, Code::Void) => true,
        _ => spot.is_provisional,
    }
}

/// Tries pieces against each other, on a canvas without edges.
struct Trial {
    rules: Option<Rules>,
    may_mirror: bool,
    cells_compared: usize,
}

impl Trial {
    fn joins(&mut self, one: &Map, other: &Map) -> bool {
        self.attaches(one, other) || self.attaches(other, one)
    }

    fn attaches(&mut self, base: &Map, piece: &Map) -> bool {
        self.cells_compared += base.spots.len() + piece.spots.len();
        self.cells_compared > PATIENCE
            || self.attaches_turned(base, piece.clone())
            || self.may_mirror && self.attaches_turned(base, piece.mirrored())
    }

    fn attaches_turned(&mut self, base: &Map, mut piece: Map) -> bool {
        let exits = base.exits();
        for _ in 0..4 {
            let own_exits = piece.exits();
            if exits.iter().any(|exit| own_exits.iter().any(|own| self.fits(base, *exit, &piece, *own))) {
                return true;
            }
            piece = piece.turned();
        }
        false
    }

    fn fits(&mut self, base: &Map, exit: usize, piece: &Map, own_exit: usize) -> bool {
        let under = |at: usize| {
            let row = (exit / base.width + at / piece.width).checked_sub(own_exit / piece.width)?;
            let column = (exit % base.width + at % piece.width).checked_sub(own_exit % piece.width)?;
            base.spots.chunks(base.width).nth(row)?.get(column)
        };
        self.cells_compared > PATIENCE
            || piece.spots.iter().enumerate().all(|(at, incoming)| {
                self.cells_compared += 1;
                under(at).is_none_or(|spot| yields(self.rules, spot, incoming))
            })
    }
}

/// For each template, why it joins none of them, if that is so.
pub(super) fn obstacles(templates: &[&Map], settings: &Settings) -> Vec<Option<String>> {
    let mut trial = Trial { rules: None, may_mirror: settings.mirror, cells_compared: 0 };
    let mut obstacle = |template: &Map| {
        let mut joins_any = |rules: Option<Rules>| {
            trial.rules = rules;
            templates.iter().any(|other| trial.joins(template, other))
        };
        if template.exits().is_empty() {
            Some(NO_EXIT.into())
        } else if joins_any(Some(settings.rules)) {
            None
        } else if joins_any(None) {
            Some("it joins no template: none has an exit whose label goes with its own".into())
        } else {
            Some(format!("it joins no template: {HARD_BORDER}"))
        }
    };
    templates.iter().map(|template| obstacle(template)).collect()
}

/// What limits one template, whichever it is used with.
pub(super) fn remark(template: &Map) -> Option<String> {
    if template.exits().is_empty() {
        return Some(NO_EXIT.into());
    }
    let mut trial = Trial { rules: None, may_mirror: true, cells_compared: 0 };
    (!trial.attaches(template, template)).then(|| format!("it cannot join its like: {HARD_BORDER}"))
}
