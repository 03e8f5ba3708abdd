//! Sokoban's rules. Levels come from a generator or from a file.

mod collection;
mod file;
mod generate;
mod level;
mod line;
mod sok;

use std::sync::Arc;

use super::prelude::*;
use collection::Collection;

const BOX: usize = 2;
const TARGET: usize = 3;
const PLACED_BOX: Cell = Cell::new(Layer::BOX.look.glyph, Color::Green);

#[derive(Clone)]
pub(super) struct Sokoban {
    size: Size,
    /// The file's levels, or only the chosen one. `None` when levels are generated.
    collection: Option<Arc<Collection>>,
    chosen: Option<u64>,
    level_number: u64,
    boxes_left: usize,
}

impl Game for Sokoban {
    const ABOUT: &str = "Push every box onto a target\n\
        The agent pushes one box at a time and cannot pull. A push onto a target pays 1 and a push off one \
        -1. The episode ends when every box is on a target. Each seed makes a solvable level, or picks one \
        from the Boxoban or Sokoban file or folder that `file` names.";

    type Bot = bots::Pusher;

    fn new(params: &mut Params) -> Result<Self> {
        let path = params.path(
            "file",
            "",
            &[],
            "A Boxoban or Sokoban file, or a folder of them, to take the levels from",
        )?;
        let chosen = settings::optional(params, "level", 1, "Play only this level, counting from 1")?;
        let collection =
            if path.as_os_str().is_empty() { None } else { Some(Arc::new(file::load(&path, chosen)?)) };
        let size = collection.as_ref().map_or(generate::SIZE, |collection| collection.size);
        Ok(Self { size, collection, chosen, level_number: 0, boxes_left: 0 })
    }

    fn size(&self) -> Size {
        self.size
    }

    fn layers(&self) -> Vec<Layer> {
        vec![Layer::AGENT, Layer::WALL, Layer::BOX, Layer::TARGET]
    }

    fn step_limit(&self) -> usize {
        let boxes =
            self.collection.as_ref().map_or(0, |collection| collection.most_boxes).max(generate::BOXES);
        self.size.area().saturating_mul(boxes) / 2
    }

    fn reset(&mut self, board: &mut Board, seed: u64) -> Result<()> {
        if let Some(collection) = &self.collection {
            let index = board.rng.below(collection.len());
            self.boxes_left = collection.draw(index, board);
            self.level_number = collection.number(index);
        } else {
            // Level k is the level of seed k - 1, as a file's level k is the one headed `; k - 1`.
            let level_seed = self.chosen.map_or(seed, |number| number - 1);
            generate::draw(board, &mut Rng::for_purpose(level_seed, "level"))?;
            self.level_number = level_seed.wrapping_add(1);
            self.boxes_left = generate::BOXES;
        }
        Ok(())
    }

    #[inline]
    fn step(&mut self, board: &mut Board, act: Act) -> Outcome {
        let ahead = board.ahead(act.offset);
        let mut gained = 0;
        if board.has(BOX, ahead) {
            let beyond = board.ahead(2 * act.offset);
            if !board.has(WALL, beyond) && !board.has(BOX, beyond) {
                board.shift(BOX, ahead, beyond);
                board.put_agent(ahead);
                gained = i8::from(board.has(TARGET, beyond)) - i8::from(board.has(TARGET, ahead));
                self.boxes_left = self.boxes_left.wrapping_add_signed((-gained).into());
            }
        } else {
            board.walk(act.offset);
        }
        Outcome { reward: gained.into(), ..win_if(self.boxes_left == 0) }
    }

    fn advise(&self, bot: &mut Self::Bot, scene: &Scene) -> Advice {
        bot.advise(scene, BOX, TARGET)
    }

    fn status(&self) -> Option<Field> {
        Some(Field::new("level_number", self.level_number, Placement::Status))
    }

    fn info(&self) -> Vec<(&'static str, Value)> {
        vec![("level_number", self.level_number.into()), ("boxes_left", self.boxes_left.into())]
    }

    fn highlight(&self, board: &Board, cell: usize) -> Option<Cell> {
        (board.has(BOX, cell) && board.has(TARGET, cell)).then_some(PLACED_BOX)
    }

    fn highlight_legend(&self) -> Option<LegendEntry> {
        Some(LegendEntry { cell: PLACED_BOX, meaning: "box on a target".into() })
    }
}
