use super::prelude::*;

const GOAL: usize = 2;
const DOOR: usize = 3;
const KEY: usize = 4;

#[derive(Clone)]
pub(super) struct DoorKey {
    size: Size,
    has_key: bool,
}

impl Game for DoorKey {
    const ABOUT: &str = "Fetch the key, pass the door and reach the goal\n\
        A wall with one door divides the room. Stand on the key and pick it up: from then on the door \
        lets the agent through. Stepping onto the goal pays 1 and ends the episode.";
    const HANDS: &[Hand] = &[Hand::PickUp];

    type Bot = Walker;

    fn new(params: &mut Params) -> Result<Self> {
        Ok(Self { size: settings::size(params, 8, 5)?, has_key: false })
    }

    fn size(&self) -> Size {
        self.size
    }

    fn layers(&self) -> Vec<Layer> {
        vec![Layer::AGENT, Layer::WALL, Layer::GOAL, Layer::DOOR, Layer::KEY]
    }

    fn step_limit(&self) -> usize {
        4 * self.size.area()
    }

    fn reset(&mut self, board: &mut Board, _seed: u64) -> Result<()> {
        self.has_key = false;
        board.add_border(WALL);
        let (rows, columns) = (1..self.size.height - 1, 1..self.size.width - 1);
        let horizontal = board.rng.below(2) == 0;
        // The partition leaves at least one line of cells on each side.
        let (row_margin, column_margin) = (usize::from(horizontal), usize::from(!horizontal));
        let row = board.rng.between(1 + row_margin, rows.end - 1 - row_margin);
        let column = board.rng.between(1 + column_margin, columns.end - 1 - column_margin);
        let mut sides = if horizontal {
            board.paint(WALL, row..row + 1, columns.clone());
            [(1..row, columns.clone()), (row + 1..rows.end, columns)]
        } else {
            board.paint(WALL, rows.clone(), column..column + 1);
            [(rows.clone(), 1..column), (rows, column + 1..columns.end)]
        };
        board.set(WALL, board.cell(row, column), false);
        board.set(DOOR, board.cell(row, column), true);

        board.rng.shuffle(&mut sides);
        let [near, far] = sides;
        board.agent = board.place_within(AGENT, near.0.clone(), near.1.clone());
        board.place_within(KEY, near.0, near.1);
        board.place_within(GOAL, far.0, far.1);
        Ok(())
    }

    #[inline]
    fn step(&mut self, board: &mut Board, act: Act) -> Outcome {
        if self.has_key || !board.has(DOOR, board.ahead(act.offset)) {
            board.walk(act.offset);
        }
        if board.agent_on(KEY) & (act.hand == Some(Hand::PickUp)) {
            self.has_key = board.take(KEY, board.agent);
        }
        win_if(board.agent_on(GOAL))
    }

    fn advise(&self, bot: &mut Self::Bot, scene: &Scene) -> Advice {
        // The key is on the agent's side, so the way to it never tries the door.
        let stops = [Stop { layer: KEY, hand: Some(Hand::PickUp) }, Stop::at(GOAL)];
        bot.advise(scene, if self.has_key { &stops[1..] } else { &stops }, &[])
    }

    fn status(&self) -> Option<Field> {
        Some(Field::new("has_key", self.has_key, Placement::Status))
    }

    fn info(&self) -> Vec<(&'static str, Value)> {
        vec![("has_key", self.has_key.into())]
    }
}
