//! The forms that an observation's image can take. Each equals one of Python's wrappers.

use anyhow::Result;

use super::grid::{Dir, Pos, pos};
use super::pixels::{Atlas, Sprite, USUAL_SIDE};
use super::sight::{MAX_VIEW_SIZE, Sight, View};
use super::tile::{Hue, Kind, Tile};
use super::window::{self, Window};
use super::world::World;
use crate::env::{ObsKind, Params};

/// How many objects, colours and states there are.
const CHANNELS: [usize; 3] = [11, 6, 3];
const ONE_HOT_LEN: usize = CHANNELS[0] + CHANNELS[1] + CHANNELS[2];
const MAX_TILE_SIZE: usize = 64;

enum Form {
    /// The partial view at its usual size.
    Window(Window),
    Partial,
    OneHot,
    Full,
    Rgb(Atlas),
    RgbPartial(Atlas),
}

type FormOfTileSize = fn(usize) -> Form;

pub(super) struct Observer {
    pub(super) sight: Sight,
    form: Form,
}

impl Observer {
    pub(super) fn sees_everything(&self) -> bool {
        matches!(self.form, Form::Full | Form::Rgb(_))
    }

    pub(super) fn new(through_walls: bool, params: &mut Params) -> Result<Self> {
        let help = "Side of the square that the agent sees";
        let size = params.odd("agent_view_size", window::SIZE, 3..=MAX_VIEW_SIZE, help)?;
        let forms: [(&str, FormOfTileSize); 5] = [
            ("partial", |_| Form::Partial),
            ("full", |_| Form::Full),
            ("rgb", |tile_size| Form::Rgb(Atlas::new(tile_size))),
            ("rgb_partial", |tile_size| Form::RgbPartial(Atlas::new(tile_size))),
            ("one_hot", |_| Form::OneHot),
        ];
        let make_form =
            params.choice("observation", &forms, "The image: partial, full, rgb, rgb_partial or one_hot")?;
        let tile_size =
            params.int("tile_size", USUAL_SIDE, 1..=MAX_TILE_SIZE, "Side of a cell in RGB images")?;
        let form = match make_form(tile_size) {
            Form::Partial if size == window::SIZE => Form::Window(Window::fastest()),
            form => form,
        };
        if !matches!(form, Form::Rgb(_) | Form::RgbPartial(_)) {
            params.warn_of_unused(&["tile_size"], "unless `observation` is `rgb` or `rgb_partial`");
        }
        Ok(Self { sight: Sight { size, through_walls }, form })
    }

    /// The image's kind and shape. Symbols go column by column, and pixels row by row.
    pub(super) fn image(&self, grid: Pos) -> (ObsKind, [usize; 3]) {
        let (view, width, height) = (self.sight.size, grid.x as usize, grid.y as usize);
        match &self.form {
            Form::Window(_) | Form::Partial => {
                (ObsKind::Symbols { counts: CHANNELS.into() }, [view, view, 3])
            }
            Form::OneHot => (ObsKind::Flags, [view, view, ONE_HOT_LEN]),
            // The agent's state is its direction.
            Form::Full => {
                (ObsKind::Symbols { counts: vec![CHANNELS[0], CHANNELS[1], 4] }, [width, height, 3])
            }
            Form::Rgb(atlas) => (ObsKind::Pixels, [height * atlas.side(), width * atlas.side(), 3]),
            Form::RgbPartial(atlas) => (ObsKind::Pixels, [view * atlas.side(), view * atlas.side(), 3]),
        }
    }

    #[inline]
    pub(super) fn write(&self, world: &World, image: &mut [u8]) {
        match (&self.form, image.first_chunk_mut()) {
            (Form::Window(window), Some(image)) => window.write(world, self.sight.through_walls, image),
            _ => self.write_generally(world, image),
        }
    }

    #[inline(never)]
    fn write_generally(&self, world: &World, image: &mut [u8]) {
        let (size, grid) = (self.sight.size, &world.grid);
        let view = || View::new(world, self.sight);
        match &self.form {
            Form::Window(_) | Form::Partial => {
                let view = view();
                by_column(image, size, |row, column, out| *out = view.tile(row, column).encode());
            }
            Form::OneHot => {
                let view = view();
                by_column(image, size, |row, column, flags| {
                    let [object, hue, state] = view.tile(row, column).encode().map(usize::from);
                    *flags = [0; ONE_HOT_LEN];
                    for flag in [object, CHANNELS[0] + hue, CHANNELS[0] + CHANNELS[1] + state] {
                        flags[flag] = 1;
                    }
                });
            }
            Form::Full => {
                let height = grid.area().size.y;
                by_column(image, height as usize, |y, x, out| {
                    *out = grid.tile(pos(x as i32, y as i32)).encode()
                });
                image.as_chunks_mut().0[(world.agent.x * height + world.agent.y) as usize] =
                    [Kind::Agent as u8, Hue::Red as u8, world.dir as u8];
            }
            Form::Rgb(atlas) => {
                let view = view();
                atlas.compose(image, grid.area().size.x as usize, |y, x| {
                    let at = pos(x as i32, y as i32);
                    Sprite {
                        tile: grid.tile(at),
                        agent: (at == world.agent).then_some(world.dir),
                        lit: view.sees(at),
                    }
                });
            }
            Form::RgbPartial(atlas) => {
                let view = view();
                atlas.compose(image, size, |row, column| {
                    let tile = view.tile(row, column);
                    Sprite {
                        tile,
                        agent: view.is_agent(row, column).then_some(Dir::North),
                        lit: tile != Tile::UNSEEN,
                    }
                });
            }
        }
    }
}

/// Writes each cell of an image, given its row and column. Rows vary fastest.
fn by_column<const N: usize>(image: &mut [u8], rows: usize, write: impl Fn(usize, usize, &mut [u8; N])) {
    for (column, cells) in image.as_chunks_mut::<N>().0.chunks_exact_mut(rows).enumerate() {
        for (row, out) in cells.iter_mut().enumerate() {
            write(row, column, out);
        }
    }
}
