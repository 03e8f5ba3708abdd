//! A Hamiltonian cycle of the room.

use super::super::super::board::Size;

pub(super) struct Cycle {
    /// By cell, its place along the cycle. A room with two odd sides has no cycle through every cell: there a corner
    /// shares its place with the cell diagonal to it, and a lap goes through either.
    places: Vec<usize>,
    pub length: usize,
}

impl Cycle {
    /// `None` for a room that is one cell wide.
    pub fn new(size: Size) -> Option<Self> {
        let mut rows = size.height - 2;
        let mut columns = size.width - 2;
        if rows < 2 || columns < 2 {
            return None;
        }
        let is_transposed = rows % 2 == 1;
        if is_transposed {
            std::mem::swap(&mut rows, &mut columns);
        }
        let cell = |(row, column): (usize, usize)| {
            if is_transposed {
                (column + 1) * size.width + row + 1
            } else {
                (row + 1) * size.width + column + 1
            }
        };
        let lap = lap(rows, columns);
        let mut places = vec![0; size.area()];
        for (place, spot) in lap.iter().enumerate() {
            places[cell(*spot)] = place;
        }
        if rows % 2 == 1 {
            places[cell((rows - 1, 0))] = places[cell((rows - 2, 1))];
        }
        Some(Self { places, length: lap.len() })
    }

    pub fn reversed(&self) -> Self {
        Self {
            places: self.places.iter().map(|place| self.length - 1 - place).collect(),
            length: self.length,
        }
    }

    /// How many steps along the cycle lead from one cell to another: from 1 to a whole lap.
    pub fn steps(&self, from: usize, to: usize) -> usize {
        (self.places[to] + self.length - self.places[from] - 1) % self.length + 1
    }
}

/// To and fro along the rows, and back up the first column.
fn lap(rows: usize, columns: usize) -> Vec<(usize, usize)> {
    let is_odd = rows % 2 == 1;
    let mut lap = Vec::new();
    for row in 0..if is_odd { rows - 2 } else { rows } {
        lap.extend((1..columns).map(|step| (row, if row % 2 == 1 { columns - step } else { step })));
    }
    if is_odd {
        // The last two rows are crossed together, in a zigzag.
        for column in (1..columns).rev() {
            let pair = if column % 2 == 1 { [rows - 1, rows - 2] } else { [rows - 2, rows - 1] };
            lap.extend(pair.map(|row| (row, column)));
        }
    }
    lap.extend((0..rows - usize::from(is_odd)).rev().map(|row| (row, 0)));
    lap
}
