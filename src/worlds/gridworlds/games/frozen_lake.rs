use anyhow::ensure;

use super::prelude::*;

const GOAL: usize = 2;
const HOLE: usize = 3;
/// Bounds the maps that a reset draws, so that a large and crowded lake does not stall it.
const MAX_CELLS_DRAWN: usize = 1 << 16;

/// A square map with fixed holes, by row and column.
#[derive(Clone, Copy)]
struct Preset {
    side: usize,
    holes: &'static [(usize, usize)],
}

const SMALL: Preset = Preset { side: 6, holes: &[(2, 2), (2, 4), (3, 4), (4, 1)] };
const LARGE: Preset = Preset {
    side: 10,
    holes: &[(3, 4), (4, 6), (5, 4), (6, 2), (6, 3), (6, 7), (7, 2), (7, 5), (7, 7), (8, 4)],
};

#[derive(Clone)]
pub(super) struct FrozenLake {
    size: Size,
    preset: Option<Preset>,
    holes: usize,
    slippery: bool,
    random_ends: bool,
    map_seed: Option<u64>,
    /// Scratch space of the search for a path.
    seen: Vec<bool>,
    frontier: Vec<usize>,
}

impl Game for FrozenLake {
    const ABOUT: &str = "Cross slippery ice without falling into a hole\n\
        On slippery ice a move goes the chosen way or to either side, each one time in three. The goal pays \
        1 and a hole -1. Either ends the episode. Some path always avoids the holes.";
    const ENDINGS: &[&str] = &["hole"];

    type Bot = bots::Skater;

    fn new(params: &mut Params) -> Result<Self> {
        let presets = [("", None), ("6x6", Some(SMALL)), ("10x10", Some(LARGE))];
        let preset =
            params.choice("map_name", &presets, "`6x6` or `10x10` for a fixed size and fixed holes")?;
        let mut size = settings::room(params, preset.map_or(8, |preset| preset.side), 2)?;
        let mut default_holes = size.area().isqrt() / 2;
        if let Some(Preset { side, holes }) = preset {
            (size, default_holes) = (Size { height: side, width: side }, holes.len());
        }
        // A shortest path between the corners has to stay clear.
        let fits = 0..=(size.height - 3) * (size.width - 3);
        let help = "Start and goal on random cells instead of opposite corners";
        let lake = Self {
            size,
            preset,
            holes: settings::count(params, "num_holes", default_holes, fits, "Holes in the ice")?,
            slippery: params.flag("is_slippery", true, "Whether moves slip sideways")?,
            random_ends: params.flag("randomize_start_end", false, help)?,
            map_seed: settings::optional(
                params,
                "map_seed",
                0,
                "Keep the map of this seed in every episode",
            )?,
            seen: vec![false; size.area()],
            frontier: vec![0; size.area()],
        };
        if preset.is_some() {
            params.warn_of_unused(&["height", "width", "num_holes"], "with `map_name`, which is a fixed map");
            if !lake.random_ends {
                params.warn_of_unused(&["map_seed"], "with `map_name`, unless `randomize_start_end=true`");
            }
        }
        Ok(lake)
    }

    fn size(&self) -> Size {
        self.size
    }

    fn layers(&self) -> Vec<Layer> {
        vec![Layer::AGENT, Layer::WALL, Layer::GOAL, Layer::HOLE]
    }

    fn heap_bytes(&self) -> usize {
        self.seen.len() + size_of_val(&self.frontier[..])
    }

    fn step_limit(&self) -> usize {
        4 * self.size.area()
    }

    fn reset(&mut self, board: &mut Board, seed: u64) -> Result<()> {
        let slips = std::mem::replace(&mut board.rng, Rng::for_purpose(self.map_seed.unwrap_or(seed), "map"));
        // Random holes that keep blocking the way are at last drawn around a path.
        let attempts = (MAX_CELLS_DRAWN / self.size.area()).max(8);
        let crossable = (1..=attempts).any(|attempt| {
            self.draw_map(board, attempt == attempts);
            self.can_cross(board)
        });
        ensure!(crossable, "no path joins the start and the goal on any of {attempts} maps");
        board.rng = slips;
        Ok(())
    }

    #[inline]
    fn step(&mut self, board: &mut Board, act: Act) -> Outcome {
        let sideways = if act.offset.abs() == 1 { self.size.width as isize } else { 1 };
        let slip = if self.slippery { board.rng.below(3) } else { 0 };
        board.walk([act.offset, sideways, -sideways][slip]);
        win_or_lose(board.agent_on(GOAL), board.agent_on(HOLE))
    }

    fn advise(&self, bot: &mut Self::Bot, scene: &Scene) -> Advice {
        bot.advise(scene, GOAL, HOLE, self.slippery)
    }
}

impl FrozenLake {
    fn draw_map(&self, board: &mut Board, keep_a_path: bool) {
        board.clear();
        board.add_border(WALL);
        for (row, column) in self.preset.map_or(&[][..], |preset| preset.holes) {
            board.set(HOLE, board.cell(*row, *column), true);
        }
        let (start, goal) = if self.random_ends {
            (board.place(AGENT), board.place(GOAL))
        } else {
            (board.cell(1, 1), board.cell(self.size.height - 2, self.size.width - 2))
        };
        if keep_a_path {
            reserve_path(board, start, goal);
        }
        board.agent = start;
        board.set(AGENT, start, true);
        board.set(GOAL, goal, true);
        if self.preset.is_none() {
            for _ in 0..self.holes {
                board.place(HOLE);
            }
        }
        if keep_a_path {
            board.fill(GOAL, false);
            board.set(GOAL, goal, true);
        }
    }

    fn can_cross(&mut self, board: &Board) -> bool {
        self.seen.fill(false);
        (self.seen[board.agent], self.frontier[0]) = (true, board.agent);
        let mut waiting = 1;
        while waiting > 0 {
            waiting -= 1;
            let cell = self.frontier[waiting];
            if board.has(GOAL, cell) {
                return true;
            }
            for next in board.neighbours(cell) {
                self.frontier[waiting] = next;
                waiting += usize::from(!(self.seen[next] | board.has(WALL, next) | board.has(HOLE, next)));
                self.seen[next] = true;
            }
        }
        false
    }
}

/// Marks a random shortest path on the goal layer, which keeps holes off it.
fn reserve_path(board: &mut Board, start: usize, goal: usize) {
    let ((mut row, mut column), end) = (board.row_and_column(start), board.row_and_column(goal));
    let towards = |from: usize, to: usize| if from < to { from + 1 } else { from - 1 };
    while (row, column) != end {
        let (rows_left, columns_left) = (row.abs_diff(end.0), column.abs_diff(end.1));
        if board.rng.below(rows_left + columns_left) < rows_left {
            row = towards(row, end.0);
        } else {
            column = towards(column, end.1);
        }
        board.set(GOAL, board.cell(row, column), true);
    }
}
