use super::prelude::*;

const GOAL: usize = 2;
const OBSTACLE: usize = 3;

#[derive(Clone)]
pub(super) struct DynamicObstacles {
    size: Size,
    /// Their cells, in the order that they move.
    obstacles: Vec<usize>,
}

impl Game for DynamicObstacles {
    const ABOUT: &str = "Reach the goal past wandering obstacles\n\
        In each step every obstacle stays or moves one cell at random, and then the agent acts. Ending a \
        step on the goal pays 1, and on an obstacle -1. Either ends the episode.";
    const ENDINGS: &[&str] = &["obstacle"];

    type Bot = bots::Dodger;

    fn new(params: &mut Params) -> Result<Self> {
        let size = settings::room(params, 8, 2)?;
        let fits = 0..=size.interior() - 2;
        let count =
            settings::count(params, "num_obstacles", size.area().isqrt() / 2, fits, "Moving obstacles")?;
        Ok(Self { size, obstacles: vec![0; count] })
    }

    fn size(&self) -> Size {
        self.size
    }

    fn layers(&self) -> Vec<Layer> {
        vec![Layer::AGENT, Layer::WALL, Layer::GOAL, Layer::OBSTACLE]
    }

    fn heap_bytes(&self) -> usize {
        size_of_val(&self.obstacles[..])
    }

    fn step_limit(&self) -> usize {
        self.size.area()
    }

    fn reset(&mut self, board: &mut Board, _seed: u64) -> Result<()> {
        board.add_border(WALL);
        board.agent = board.place(AGENT);
        board.place(GOAL);
        self.obstacles.fill_with(|| board.place(OBSTACLE));
        Ok(())
    }

    #[inline]
    fn step(&mut self, board: &mut Board, act: Act) -> Outcome {
        for obstacle in &mut self.obstacles {
            let (mut choices, mut count) = ([*obstacle; 5], 1);
            for cell in board.neighbours(*obstacle) {
                choices[count] = cell;
                count +=
                    usize::from(!(board.has(WALL, cell) | board.has(GOAL, cell) | board.has(OBSTACLE, cell)));
            }
            let next = choices[board.rng.below(count)];
            board.shift(OBSTACLE, *obstacle, next);
            *obstacle = next;
        }
        board.walk(act.offset);
        win_or_lose(board.agent_on(GOAL), board.agent_on(OBSTACLE))
    }

    fn advise(&self, bot: &mut Self::Bot, scene: &Scene) -> Advice {
        bot.advise(scene, GOAL, &self.obstacles)
    }
}
