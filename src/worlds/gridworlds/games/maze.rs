use super::prelude::*;

const GOAL: usize = 2;

#[derive(Clone)]
pub(super) struct Maze {
    size: Size,
    /// The rows and columns of the search's way back.
    trail: Vec<(usize, usize)>,
}

impl Game for Maze {
    const ABOUT: &str = "Reach the goal in a new maze\n\
        Every episode has its own maze, with exactly one way between any two cells. Stepping onto the \
        goal pays 1 and ends the episode.";

    type Bot = Walker;

    fn new(params: &mut Params) -> Result<Self> {
        let height = settings::odd(params, "height", 9, 3, "Rows, counting walls; odd")?;
        let width = settings::odd(params, "width", 9, 3, "Columns, counting walls; odd")?;
        if (height, width) == (3, 3) {
            return Err(usage!("a 3x3 maze has one open cell, and the agent and the goal need two"));
        }
        Ok(Self { size: Size { height, width }, trail: vec![(0, 0); (height / 2) * (width / 2)] })
    }

    fn size(&self) -> Size {
        self.size
    }

    fn layers(&self) -> Vec<Layer> {
        vec![Layer::AGENT, Layer::WALL, Layer::GOAL]
    }

    fn heap_bytes(&self) -> usize {
        size_of_val(&self.trail[..])
    }

    fn step_limit(&self) -> usize {
        2 * self.size.area()
    }

    fn reset(&mut self, board: &mut Board, _seed: u64) -> Result<()> {
        self.carve(board);
        board.agent = board.place(AGENT);
        board.place(GOAL);
        Ok(())
    }

    #[inline]
    fn step(&mut self, board: &mut Board, act: Act) -> Outcome {
        board.walk(act.offset);
        win_if(board.agent_on(GOAL))
    }

    fn advise(&self, bot: &mut Self::Bot, scene: &Scene) -> Advice {
        bot.advise(scene, &[Stop::at(GOAL)], &[])
    }
}

impl Maze {
    /// A randomised depth-first search over the cells whose row and column are odd.
    fn carve(&mut self, board: &mut Board) {
        let Size { height, width } = self.size;
        board.fill(WALL, true);
        let start = (2 * board.rng.below(height / 2) + 1, 2 * board.rng.below(width / 2) + 1);
        board.set(WALL, board.cell(start.0, start.1), false);
        self.trail[0] = start;
        let mut depth = 1;
        while depth > 0 {
            let (row, column) = self.trail[depth - 1];
            let around = [
                (row.wrapping_sub(2), column),
                (row + 2, column),
                (row, column.wrapping_sub(2)),
                (row, column + 2),
            ];
            let (mut unvisited, mut count) = ([(0, 0); 4], 0);
            for next in around {
                unvisited[count] = next;
                count += usize::from(
                    next.0 < height && next.1 < width && board.has(WALL, board.cell(next.0, next.1)),
                );
            }
            if count == 0 {
                depth -= 1;
                continue;
            }
            let next = unvisited[board.rng.below(count)];
            board.set(WALL, board.cell(row.midpoint(next.0), column.midpoint(next.1)), false);
            board.set(WALL, board.cell(next.0, next.1), false);
            self.trail[depth] = next;
            depth += 1;
        }
    }
}
