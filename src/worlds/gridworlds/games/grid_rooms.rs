use super::prelude::*;

const GOAL: usize = 2;

#[derive(Clone)]
pub(super) struct GridRooms {
    size: Size,
    room: Size,
}

impl Game for GridRooms {
    const ABOUT: &str = "Reach the goal in a grid of rooms\n\
        Neighbouring rooms share a wall with a doorway in its middle. The agent and the goal start on \
        random cells. Stepping onto the goal pays 1 and ends the episode.";

    type Bot = Walker;

    fn new(params: &mut Params) -> Result<Self> {
        let grid = settings::pair(params, "grid_size", 2, 1, "Rows and columns of rooms")?;
        let room = settings::pair(params, "room_size", 5, 4, "Rows and columns of a room, counting walls")?;
        let (height, width) = (grid.height * (room.height - 1) + 1, grid.width * (room.width - 1) + 1);
        if height.max(width) > MAX_SIDE {
            return Err(usage!(
                "`grid_size` and `room_size` make a map of {height}x{width}; the limit is {MAX_SIDE} a side"
            ));
        }
        Ok(Self { size: Size { height, width }, room })
    }

    fn size(&self) -> Size {
        self.size
    }

    fn layers(&self) -> Vec<Layer> {
        vec![Layer::AGENT, Layer::WALL, Layer::GOAL]
    }

    fn step_limit(&self) -> usize {
        2 * self.size.area()
    }

    fn reset(&mut self, board: &mut Board, _seed: u64) -> Result<()> {
        let room = self.room;
        for top in (0..self.size.height - 1).step_by(room.height - 1) {
            for left in (0..self.size.width - 1).step_by(room.width - 1) {
                board.outline(WALL, top..top + room.height, left..left + room.width);
                board.set(WALL, board.cell(top, left + room.width / 2), top == 0);
                board.set(WALL, board.cell(top + room.height / 2, left), left == 0);
            }
        }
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
