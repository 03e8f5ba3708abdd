//! The original's 22 tasks. Their draws come in its order, so reordering two changes every episode.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use anyhow::Result;

use super::{Arena, Cell, Random, Start, Task, entry_with};
use crate::worlds::Entry;

struct Recipe<F>(Arena, F);

impl<F: Fn(&mut Start<'_>, &mut Random) -> Result<()> + Send + Sync + 'static> Task for Recipe<F> {
    fn arena(&self) -> Arena {
        self.0.clone()
    }

    fn lay_out(&self, start: &mut Start<'_>, random: &mut Random) -> Result<()> {
        self.1(start, random)
    }
}

fn task(
    arena: Arena,
    lay_out: impl Fn(&mut Start<'_>, &mut Random) -> Result<()> + Send + Sync + 'static,
) -> Box<dyn Task> {
    Box::new(Recipe(arena, lay_out))
}

fn square(side: usize, min_cumulative_reward: f64) -> Arena {
    Arena { min_cumulative_reward, ..Arena::new(side, side) }
}

fn any_cell(random: &mut Random, low: usize, end: usize) -> Cell {
    (random.int(low, end), random.int(low, end))
}

/// `elements` are words such as `F69`: a letter, x and y.
fn add_all(start: &mut Start<'_>, elements: &str) -> Result<()> {
    let mut words = elements.split_whitespace().map(str::as_bytes);
    words.try_for_each(|word| {
        start.add_element(word[0].into(), ((word[1] - b'0').into(), (word[2] - b'0').into()))
    })
}

fn fixed(agent: Cell, angle: f64, min: f64, elements: &'static str) -> Box<dyn Task> {
    task(square(10, min), move |start, _| {
        start.add_agent(agent, angle).and_then(|()| add_all(start, elements))
    })
}

fn near(reach: usize, letters: &'static str) -> Box<dyn Task> {
    task(square(10, -1.0), move |start, random| {
        let agent = any_cell(random, 0, 10);
        start.add_agent(agent, random.unit() * PI * 2.0)?;
        start.shuffle_cells(random, |(x, y)| x.abs_diff(agent.0).max(y.abs_diff(agent.1)) <= reach);
        letters
            .chars()
            .enumerate()
            .try_for_each(|(place, letter)| start.add_element(letter, start.shuffled(place)))
    })
}

fn simple_food() -> Box<dyn Task> {
    task(square(10, -1.0), |start, random| {
        start.add_agent((random.int(0, 10), 9), -FRAC_PI_2).and_then(|()| add_all(start, "Y65 G33"))
    })
}

fn simple_food_2() -> Box<dyn Task> {
    task(square(11, -1.0), |start, random| {
        start.add_agent((5, 5), random.uniform(0.0, TAU))?;
        let (x, y) = any_cell(random, 0, 11);
        start.add_element('G', (x, 4))?;
        if (x, y) == (4, 4) { Ok(()) } else { start.add_element('Y', (4, y)) }
    })
}

fn memory(level: usize) -> Box<dyn Task> {
    task(square(9, [-2.0, -1.5, -1.5, -1.0][level.min(3)]), move |start, random| {
        let (agent, angle) = loop {
            let cell = if level > 0 { (4, 7) } else { (random.int(0, 9), random.int(0, 8)) };
            let angle = match cell {
                (0 | 1 | 7 | 8, 0..=3) => random.uniform(PI / 3.0, 2.0 * PI / 3.0),
                (2, 0..=1) => PI,
                (3, 0..=4) => random.uniform(PI, 3.0 * PI / 2.0),
                (4, 5..=7) => -FRAC_PI_2,
                (5, 0..=4) => random.uniform(-FRAC_PI_2, 0.0),
                (6, 0..=1) => 0.0,
                _ => continue,
            };
            break (cell, angle);
        };
        start.add_agent(agent, angle)?;
        add_all(start, "W22 W62")?;
        for x in [3, 5] {
            if level > 2 || (level == 2 && random.unit() < 0.5) {
                start.add_element('W', (x, 2))?;
            }
        }
        let is_left = if agent.0 != 4 { agent.0 < 4 } else { random.int(0, 2) == 0 };
        add_all(start, if is_left { "T23 W63 T24 W64" } else { "W23 T63 W24 T64" })?;
        add_all(start, "W05 W85 W15 W75 W25 W65")?;
        add_all(start, if is_left { "G04" } else { "G84" })
    })
}

fn generic_layout(random: &mut Random) -> Vec<(char, Cell)> {
    let mut elements: Vec<(char, Cell)> = Vec::new();
    let is_empty = |elements: &[(char, Cell)], cell: Cell| elements.iter().all(|(_, other)| *other != cell);
    for _ in 0..random.int(0, 4) {
        let (dx, dy) = if random.unit() < 0.2 { (1, 1) } else { [(0, 1), (1, 0)][random.int(0, 2)] };
        let (x, y) = any_cell(random, 0, 10);
        let room = 10 - (x * dx).max(y * dy);
        if room > 1 {
            let (length, letter) = (random.int(1, room), ['F', 'T', 'X', 'W'][random.int(0, 4)]);
            for cell in (0..length).map(|step| (x + dx * step, y + dy * step)) {
                elements.extend(is_empty(&elements, cell).then_some((letter, cell)));
            }
        }
    }
    for letter in std::iter::repeat_n('Y', random.int(0, 4)).chain(['G']) {
        let cell = (0..100).map(|_| any_cell(random, 0, 10)).find(|cell| is_empty(&elements, *cell));
        elements.extend(cell.map(|cell| (letter, cell)));
    }
    elements
}

fn generic(layout_seed: u64) -> Box<dyn Task> {
    let elements = generic_layout(&mut Random::new(layout_seed));
    task(square(10, -1.0), move |start, random| {
        elements.iter().try_for_each(|(letter, cell)| start.add_element(*letter, *cell))?;
        let (mut last_empty, around) = ((0, 0), |along: usize| along.saturating_sub(1)..(along + 2).min(10));
        let is_clear = |(x, y): &Cell| {
            let mut cells = around(*x).flat_map(|x| around(*y).map(move |y| (x, y)));
            cells.all(|cell| start.is_free(cell).then(|| last_empty = cell).is_some())
        };
        let clear = (0..100).map(|_| any_cell(random, 0, 10)).find(is_clear);
        start.add_agent(clear.unwrap_or(last_empty), random.unit() * 2.0 * PI)
    })
}

fn spread_agents(start: &mut Start<'_>, random: &mut Random, least_angle: f64) -> Result<()> {
    start.shuffle_cells(random, |_| true);
    (0..start.agents())
        .try_for_each(|place| start.add_agent(start.shuffled(place), random.uniform(least_angle, TAU)))
}

/// A free cell, if one turns up soon.
fn spot(start: &Start<'_>, random: &mut Random, low: usize, end: usize) -> Option<Cell> {
    (0..100).map(|_| any_cell(random, low, end)).find(|cell| start.is_free(*cell))
}

fn crowd(min: f64, letters: &'static str) -> Box<dyn Task> {
    task(Arena { agents: 1..=100, ..square(10, min) }, move |start, random| {
        spread_agents(start, random, 0.0)?;
        letters.chars().try_for_each(|letter| {
            spot(start, random, 1, 9).map_or(Ok(()), |cell| start.add_element(letter, cell))
        })
    })
}

fn three_and_a_predator() -> Box<dyn Task> {
    task(Arena { agents: 3..=3, predators: 1, ..square(10, -3.0) }, |start, random| {
        [(0, 0), (0, 9), (9, 0)]
            .into_iter()
            .try_for_each(|cell| start.add_agent(cell, random.uniform(0.0, TAU)))?;
        add_all(start, "X43 F65")?;
        start.add_predator((9, 9))
    })
}

fn food_for_all() -> Box<dyn Task> {
    task(Arena { agents: 1..=125, ..square(25, -2.0) }, |start, random| {
        spread_agents(start, random, -TAU)?;
        start.shuffle_cells(random, |_| true);
        (0..start.agents()).try_for_each(|place| start.add_element('G', start.shuffled(place)))
    })
}

fn big_grid(side: usize) -> Box<dyn Task> {
    let most = side * side / 5;
    task(Arena { agents: 1..=most, predators: most / 10, ..square(side, -3.0) }, move |start, random| {
        spread_agents(start, random, -TAU)?;
        for _ in 0..start.agents() {
            if let Some(cell) = spot(start, random, 0, side) {
                start.add_element(['G', 'B'][random.int(0, 2)], cell)?;
            }
        }
        (0..start.agents() / 10)
            .try_for_each(|_| spot(start, random, 0, side).map_or(Ok(()), |cell| start.add_predator(cell)))
    })
}

pub(super) fn entries() -> Vec<Entry> {
    type Plain = fn() -> Box<dyn Task>;
    #[rustfmt::skip]
    let plain: [(&str, &str, Plain); 19] = [
        ("Blank", "An empty arena", || fixed((4, 6), 0.0, -10.0, "")),
        ("OneBrick", "One deadly brick", || fixed((2, 2), FRAC_PI_2, -1.0, "F66")),
        ("OneFence", "A deadly fence", || fixed((2, 2), FRAC_PI_2, -1.0, "F66 F67 F68 F69")),
        ("FoodWall", "A wall of food", || fixed((2, 2), FRAC_PI_2, -1.0, "Y66 Y67 Y68 Y69")),
        ("OneTranslucentFence", "Food behind glass", || fixed((2, 2), FRAC_PI_2, -1.0, "T66 T67 T68 T69 G89")),
        ("TwoTranslucentFences", "Three kinds of food behind two panes",
            || fixed((8, 4), PI, -1.0, "T61 T62 T63 T64 T65 T66 T67 T35 T36 T37 T38 G18 B33 Y25")),
        ("Demo", "A bit of everything",
            || fixed((4, 6), 0.0, -3.0, "T61 T62 T63 T64 T65 F75 F76 F77 F78 G83 G67 B33 Y97 X37 X47")),
        ("Challenge1", "Food in sight, a long way round",
            || fixed((5, 8), 0.0, -2.0, "G98 T79 F70 T78 F71 T77 F72 F73 F76 F74 F66 F64 F56 F54")),
        ("Challenge2", "Push a box through a deadly lane",
            || fixed((5, 9), -FRAC_PI_2, -2.0, "G82 Y22 T04 T14 T24 T34 T74 T84 T94 X54 F42 F62 F43 F63 F44 F64")),
        ("SimpleFood", "Two foods in fixed places", simple_food),
        ("SimpleFood2", "Two foods in changing places", simple_food_2),
        ("Starter1", "Two foods nearby", || near(2, "YG")),
        ("Starter2", "One of each element, within three cells", || near(3, "YGBTFXW")),
        ("AllEnvElements", "One of each element, within two cells", || near(2, "YGBXTFW")),
        ("MultiAgentBlank", "Several agents in an empty arena", || crowd(-3.0, "")),
        ("MultiAgentBox", "Several agents and a box", || crowd(-3.0, "X")),
        ("MultiAgentAll", "Several agents among six elements", || crowd(-1.0, "YGBXFT")),
        ("ThreeAgentsAndAPredator", "Three agents flee a predator", three_and_a_predator),
        ("FoodForAll", "A final food for each of up to 125 agents", food_for_all),
    ];
    let id = |name: &str| format!("FlatWorld-{name}-v0");
    let mut entries = Vec::from_iter(
        plain.map(|(name, summary, make)| entry_with(&id(name), summary, move |_| Ok(make()))),
    );
    entries.extend([
        entry_with(&id("Memory"), "Remember on which side the glass was", |params| {
            Ok(memory(params.int(
                "level",
                10,
                0..=1000,
                "0 to 2 are easier forms; all above are the same",
            )?))
        }),
        entry_with(&id("Generic"), "A generated layout that stays, with changing starts", |params| {
            Ok(generic(params.int("layout_seed", 0, 0..=u32::MAX as usize, "Decides the elements")? as u64))
        }),
        entry_with(&id("BigGrid"), "Food and predators for a crowd; meant for num_agents=100", |params| {
            Ok(big_grid(params.int(
                "side",
                45,
                10..=220,
                "The arena's side. A fifth of its cells may hold agents",
            )?))
        }),
    ]);
    entries
}
