use super::prelude::*;

const BODY: usize = 2;
const FOOD: usize = 3;
const HIT_WALL: &str = "wall";
const HIT_BODY: &str = "own_tail";

#[derive(Clone)]
pub(super) struct Snake {
    size: Size,
    /// A ring of cells with a slot for each cell of the room. The body is the `length` from `tail` on.
    ring: Vec<usize>,
    tail: usize,
    length: usize,
    /// The cell that it last crashed into.
    struck: usize,
}

impl Game for Snake {
    const ABOUT: &str = "Eat and grow without hitting anything\n\
        Food pays 1 and adds a cell to the snake. Running into a wall or the body, even the tip of the tail, \
        costs height x width and ends the episode. Filling the room wins, and pays height x width more.";
    const ENDINGS: &[&str] = &[HIT_WALL, HIT_BODY];

    type Bot = bots::SnakeBot;

    fn new(params: &mut Params) -> Result<Self> {
        let size = settings::room(params, 8, 2)?;
        Ok(Self { size, ring: vec![0; size.interior()], tail: 0, length: 1, struck: 0 })
    }

    fn size(&self) -> Size {
        self.size
    }

    fn layers(&self) -> Vec<Layer> {
        vec![Layer::AGENT, Layer::WALL, Layer::BODY, Layer::GEM.called("FOOD", "food")]
    }

    fn heap_bytes(&self) -> usize {
        size_of_val(&self.ring[..])
    }

    fn step_limit(&self) -> usize {
        // Enough to fill the room by going round and round one tour of its cells.
        self.size.interior().saturating_pow(2) / 2
    }

    fn reset(&mut self, board: &mut Board, _seed: u64) -> Result<()> {
        board.add_border(WALL);
        board.agent = board.place(AGENT);
        board.set(BODY, board.agent, true);
        (self.ring[0], self.tail, self.length) = (board.agent, 0, 1);
        board.place(FOOD);
        Ok(())
    }

    #[inline]
    fn step(&mut self, board: &mut Board, act: Act) -> Outcome {
        let (head, stake) = (board.ahead(act.offset), self.size.area() as f64);
        if board.has(WALL, head) | board.has(BODY, head) {
            self.struck = head;
            return Outcome::lost(-stake);
        }
        board.put_agent(head);
        board.set(BODY, head, true);
        let slot = self.slot(self.length);
        self.ring[slot] = head;
        if !board.take(FOOD, head) {
            board.set(BODY, self.ring[self.tail], false);
            self.tail = self.slot(1);
            return Outcome::running(0.0);
        }
        self.length += 1;
        if self.length == self.ring.len() {
            return Outcome::won(1.0 + stake);
        }
        board.place(FOOD);
        Outcome::running(1.0)
    }

    fn advise(&self, bot: &mut Self::Bot, scene: &Scene) -> Advice {
        bot.advise(scene, &self.chain().into(), FOOD)
    }

    fn chain(&self) -> Vec<usize> {
        (0..self.length).map(|from_tail| self.ring[self.slot(from_tail)]).collect()
    }

    fn loss(&self, board: &Board) -> Option<&'static str> {
        Some(if board.has(WALL, self.struck) { HIT_WALL } else { HIT_BODY })
    }

    fn info(&self) -> Vec<(&'static str, Value)> {
        vec![("length", self.length.into())]
    }
}

impl Snake {
    fn slot(&self, from_tail: usize) -> usize {
        let slot = self.tail + from_tail;
        slot.checked_sub(self.ring.len()).unwrap_or(slot)
    }
}
