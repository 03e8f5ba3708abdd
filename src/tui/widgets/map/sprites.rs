//! The small picture of each shape: `#` is its colour, `+` a darker shade, `o` black, and `.` the floor.
//!
//! Each comes at 4, 6, 8 and 10 dots a side. The smallest is drawn in quarter blocks, so it has two dots across for
//! each one down, and a character of it may hold only two colours.

use crate::frame::{DoorState, Heading, Shape};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stroke {
    Floor,
    Full,
    Dim,
    Black,
}

/// Rows from the top. In each, the four sizes stand side by side.
type Sheet = [&'static str; 10];

/// Where each size starts in a row of a sheet.
const COLUMN_OF_4: usize = 0;
const COLUMN_OF_6: usize = 9;
const COLUMN_OF_8: usize = 16;
const COLUMN_OF_10: usize = 25;

/// The stroke at a place in a cell of `side` dots. `x` counts half dots.
pub(super) fn stroke(shape: Shape, side: usize, x: usize, y: usize) -> Stroke {
    let last_x = 2 * side - 1;
    let last_y = side - 1;
    let (sheet, x, y) = match shape {
        Shape::Void => return Stroke::Black,
        Shape::Floor => return Stroke::Floor,
        Shape::Carpet => return Stroke::Dim,
        Shape::Block => return Stroke::Full,
        Shape::Arrow(Heading::Right) => (&ARROW_RIGHT, x, y),
        Shape::Arrow(Heading::Left) => (&ARROW_RIGHT, last_x - x, y),
        Shape::Arrow(Heading::Up) => (&ARROW_UP, x, y),
        Shape::Arrow(Heading::Down) => (&ARROW_UP, x, last_y - y),
        Shape::Agent => (&FACE, x, y),
        Shape::Ball | Shape::Letter => (&BALL, x, y),
        Shape::Dot => (&DOT, x, y),
        Shape::Ring => (&RING, x, y),
        Shape::Box => (&BOX, x, y),
        Shape::Key => (&KEY, x, y),
        Shape::Door(DoorState::Open) => (&OPEN_DOOR, x, y),
        Shape::Door(DoorState::Closed) => (&CLOSED_DOOR, x, y),
        Shape::Door(DoorState::Locked) => (&LOCKED_DOOR, x, y),
        Shape::Lava => (&LAVA, x, y),
        Shape::Heart => (&HEART, x, y),
        Shape::Diamond => (&DIAMOND, x, y),
        Shape::Cross => (&CROSS, x, y),
    };
    let x_dot = x / 2;
    let (column, row) = match side {
        4 => (COLUMN_OF_4 + x, y),
        6 => (COLUMN_OF_6 + x_dot, y),
        8 => (COLUMN_OF_8 + x_dot, y),
        10 => (COLUMN_OF_10 + x_dot, y),
        // The picture of 10 with its edge drawn twice.
        12 => (COLUMN_OF_10 + x_dot.clamp(1, 10) - 1, y.clamp(1, 10) - 1),
        16 => (COLUMN_OF_8 + x_dot / 2, y / 2),
        _ => (COLUMN_OF_10 + x_dot * 10 / side, y * 10 / side),
    };
    match sheet[row].as_bytes()[column] {
        b'#' => Stroke::Full,
        b'+' => Stroke::Dim,
        b'o' => Stroke::Black,
        _ => Stroke::Floor,
    }
}

/// Four rows of dots are too few for a slope. At that size these shapes are drawn as four bars on either side of
/// their middle, whose heights are in eighths of a row.
pub(super) fn profile(shape: Shape) -> Option<[usize; 4]> {
    match shape {
        Shape::Arrow(Heading::Right) => Some([7, 5, 3, 1]),
        Shape::Arrow(Heading::Left) => Some([1, 3, 5, 7]),
        _ => None,
    }
}

const ARROW_RIGHT: Sheet = [
    ".###.... ##.... ........ ..........",
    "..###### ####.. .##..... .##.......",
    "..###### ###### .####... .####.....",
    ".###.... ###### .######. .######...",
    "         ####.. .######. .########.",
    "         ##.... .####... .########.",
    "                .##..... .######...",
    "                ........ .####.....",
    "                         .##.......",
    "                         ..........",
];

const ARROW_UP: Sheet = [
    "...##... ..##.. ........ ..........",
    "..####.. ..##.. ...##... ....##....",
    ".######. .####. ...##... ....##....",
    "######## .####. ..####.. ...####...",
    "         ###### ..####.. ...####...",
    "         ###### .######. ..######..",
    "                .######. ..######..",
    "                ........ .########.",
    "                         .########.",
    "                         ..........",
];

const FACE: Sheet = [
    ".######. .####. ..####.. ..........",
    "##.##.## #o##o# .######. ...####...",
    "######## ###### ##o##o## ..######..",
    ".######. #o##o# ######## .##o##o##.",
    "         ##oo## #o####o# .########.",
    "         .####. ##oooo## .#o####o#.",
    "                .######. .##oooo##.",
    "                ..####.. ..######..",
    "                         ...####...",
    "                         ..........",
];

const BALL: Sheet = [
    "..####.. .####. ........ ..........",
    ".######. ###### ..####.. ...####...",
    ".######. ###### .######. ..######..",
    "..####.. ###### .######. .########.",
    "         ###### .######. .########.",
    "         .####. .######. .########.",
    "                ..####.. .########.",
    "                ........ ..######..",
    "                         ...####...",
    "                         ..........",
];

const DOT: Sheet = [
    "........ ...... ........ ..........",
    "..####.. .####. ........ ..........",
    "..####.. .####. ..####.. ...####...",
    "........ .####. ..####.. ..######..",
    "         .####. ..####.. ..######..",
    "         ...... ..####.. ..######..",
    "                ........ ..######..",
    "                ........ ...####...",
    "                         ..........",
    "                         ..........",
];

const RING: Sheet = [
    ".######. .####. ........ ..........",
    "##....## #oooo# ..####.. ...####...",
    "##....## #oooo# .#oooo#. ..#oooo#..",
    ".######. #oooo# .#oooo#. .#oooooo#.",
    "         #oooo# .#oooo#. .#oooooo#.",
    "         .####. .#oooo#. .#oooooo#.",
    "                ..####.. .#oooooo#.",
    "                ........ ..#oooo#..",
    "                         ...####...",
    "                         ..........",
];

const BOX: Sheet = [
    ".######. ###### ........ ..........",
    ".#....#. #++++# .######. .########.",
    ".#....#. ###### .#++++#. .#++++++#.",
    ".######. #++++# .######. .#++++++#.",
    "         #++++# .#++++#. .########.",
    "         ###### .#++++#. .#++++++#.",
    "                .######. .#++++++#.",
    "                ........ .#++++++#.",
    "                         .########.",
    "                         ..........",
];

const KEY: Sheet = [
    "........ .###.. ..###... ...####...",
    "####.... .#.#.. .#...#.. ..##..##..",
    "#..##### .###.. .#...#.. ..##..##..",
    "####.#.# ..#... ..###... ...####...",
    "         ..##.. ...#.... ....##....",
    "         ..###. ...###.. ....##....",
    "                ...#.... ....####..",
    "                ...###.. ....##....",
    "                         ....####..",
    "                         ..........",
];

const OPEN_DOOR: Sheet = [
    "######## ###### ######## ##########",
    "#......# #....# #.....## #.......##",
    "#......# #....# #.....## #.......##",
    "#......# #....# #.....## #.......##",
    "         #....# #.....## #.......##",
    "         #....# #.....## #.......##",
    "                #.....## #.......##",
    "                #.....## #.......##",
    "                         #.......##",
    "                         #.......##",
];

const CLOSED_DOOR: Sheet = [
    "######## ###### ######## ##########",
    "#++++++# #++++# #++++++# #++++++++#",
    "#++++#+# #++++# #++++++# #++++++++#",
    "#++++++# #++#+# #++++++# #++++++++#",
    "         #++++# #++++#+# #+++++##+#",
    "         #++++# #++++++# #+++++##+#",
    "                #++++++# #++++++++#",
    "                #++++++# #++++++++#",
    "                         #++++++++#",
    "                         #++++++++#",
];

const LOCKED_DOOR: Sheet = [
    "######## ###### ######## ##########",
    "##oooo## #oooo# ###oo### ####oo####",
    "###oo### #oooo# ##oooo## ###oooo###",
    "######## ##oo## ##oooo## ###oooo###",
    "         ##oo## ###oo### ####oo####",
    "         ###### ###oo### ####oo####",
    "                ###oo### ####oo####",
    "                ######## ###oooo###",
    "                         ##########",
    "                         ##########",
];

const LAVA: Sheet = [
    "######## ###### ######## ##########",
    "++##++## +##+## ++##++## ++###++###",
    "##++##++ #++#++ ##++##++ ##+++##+++",
    "######## ###### ######## ##########",
    "         +##+## ######## ++###++###",
    "         #++#++ ++##++## ##+++##+++",
    "                ##++##++ ##########",
    "                ######## ++###++###",
    "                         ##+++##+++",
    "                         ##########",
];

const HEART: Sheet = [
    ".##..##. ...... ........ ..........",
    "######## ##..## .##..##. ..##..##..",
    ".######. ###### ######## .########.",
    "...##... ###### ######## .########.",
    "         .####. .######. .########.",
    "         ..##.. ..####.. ..######..",
    "                ...##... ...####...",
    "                ........ ....##....",
    "                         ..........",
    "                         ..........",
];

const DIAMOND: Sheet = [
    "...##... ...... ........ ..........",
    ".######. .####. ...##... ....##....",
    "..####.. ###### ..####.. ...####...",
    "...##... .####. .######. ..######..",
    "         ..##.. .######. .########.",
    "         ...... ..####.. .########.",
    "                ...##... ..######..",
    "                ........ ...####...",
    "                         ....##....",
    "                         ..........",
];

const CROSS: Sheet = [
    ".##..##. ...... ........ ..........",
    "..####.. .#..#. .#....#. .##....##.",
    "..####.. ..##.. ..#..#.. ..##..##..",
    ".##..##. ..##.. ...##... ...####...",
    "         .#..#. ...##... ....##....",
    "         ...... ..#..#.. ....##....",
    "                .#....#. ...####...",
    "                ........ ..##..##..",
    "                         .##....##.",
    "                         ..........",
];

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_shape_has_a_picture_of_its_own_at_every_size() {
        let headings = [Heading::Right, Heading::Down, Heading::Left, Heading::Up].map(Shape::Arrow);
        let doors = [DoorState::Open, DoorState::Closed, DoorState::Locked].map(Shape::Door);
        let things = [Shape::Agent, Shape::Ball, Shape::Dot, Shape::Ring, Shape::Box, Shape::Key];
        let others = [Shape::Lava, Shape::Heart, Shape::Diamond, Shape::Cross, Shape::Block, Shape::Carpet];
        let shapes = [&headings[..], &doors, &things, &others].concat();
        for side in super::super::size::SIDES.into_iter().filter(|side| *side >= 4) {
            let picture = |shape: &Shape| {
                let dots = (0..side).flat_map(|y| (0..2 * side).map(move |x| (x, y)));
                Vec::from_iter(dots.map(|(x, y)| stroke(*shape, side, x, y)))
            };
            let pictures = Vec::from_iter(shapes.iter().map(picture));
            for (place, shape) in shapes.iter().enumerate() {
                assert!(!pictures[..place].contains(&pictures[place]), "{shape:?} at {side}");
            }
        }
    }
}
