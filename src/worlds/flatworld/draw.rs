//! Frames. Plain text has a letter for each element, an arrow for each agent and `P` for a predator.

use std::f64::consts::FRAC_PI_4;

use super::Element;
use super::rays::{AGENT_COLOURS, Eyes, PREDATOR_COLOUR, Seen};
use super::rules::Rules;
use super::world::{World, floor};
use crate::env::Spec;
use crate::frame::{Body, Cell, Color, Field, Frame, Glyph, Heading, Panel, Placement, Shape, Strip};

const FLOOR: Cell = Cell::new(Glyph::new(['·', ' '], ['.', ' '], Shape::Floor), Color::Faint);
const PREDATOR: Cell = Cell::new(Glyph::new(['P', ' '], ['P', ' '], Shape::Agent), Color::Orange);

fn rgb([red, green, blue, _]: [u8; 4]) -> [u8; 3] {
    [red, green, blue]
}

fn element_cell(element: &Element) -> Cell {
    let (letters, shape) =
        ([element.letter, ' '], if element.color[3] < 254 { Shape::Carpet } else { Shape::Block });
    Cell::new(Glyph::new(letters, letters, shape), Color::nearest(rgb(element.color)))
}

fn agent_cell(angle: f64, color: Color) -> Cell {
    let eighth = (angle / FRAC_PI_4).round().rem_euclid(8.0) as usize % 8;
    let arrow = ['→', '↘', '↓', '↙', '←', '↖', '↑', '↗'][eighth];
    let heading = [Heading::Right, Heading::Down, Heading::Left, Heading::Up][eighth / 2];
    Cell::new(
        Glyph::new([arrow, ' '], [crate::text::ascii_look_alike(arrow), ' '], Shape::Arrow(heading)),
        color,
    )
}

/// The legend has what the first episode starts with.
pub(super) fn with_legend(spec: Spec, rules: &Rules, world: &World) -> Spec {
    let mut entries = vec![(agent_cell(0.0, Color::Cyan), "you".to_owned())];
    entries.extend((world.predator_count > 0).then(|| (PREDATOR, "predator".into())));
    entries.extend(element_legend(rules, world));
    entries.iter().fold(spec, |spec, (cell, meaning)| spec.with_legend(*cell, meaning))
}

/// The elements that are in the arena now, with what each does.
fn element_legend(rules: &Rules, world: &World) -> Vec<(Cell, String)> {
    let mut entries = Vec::new();
    for (kind, element) in rules.arena.elements.iter().enumerate() {
        if world.slots.iter().all(|slot| slot.kind() != Some(kind)) {
            continue;
        }
        let effect = match element {
            Element { consumed: true, ends_episode: true, reward, .. } => format!("{reward:+}, ends"),
            Element { consumed: true, reward, .. } => format!("{reward:+}"),
            Element { pushable: true, .. } => "push it".into(),
            _ => "blocks".into(),
        };
        let name = element.name.trim_end_matches("_brick").replace('_', " ");
        entries.push((element_cell(element), format!("{name}: {effect}")));
    }
    entries
}

/// An agent's number as one character, or `P` for a predator.
fn label(world: &World, character: usize) -> char {
    if world.is_predator(character) {
        return 'P';
    }
    char::from_digit(character as u32, 36).unwrap_or('*')
}

/// One entry for each kind of body. The chosen agent's body is the last.
fn body_legend(bodies: &[Body], you: &str) -> Vec<(Cell, String)> {
    let mut entries: Vec<(Cell, String)> = Vec::new();
    let Some((own, others)) = bodies.split_last() else { return entries };
    let meaning = |body: &Body| match body.color {
        Color::Orange => "predator",
        Color::Purple => "another agent, recoloured",
        _ => "another agent",
    };
    for (body, meaning) in [(own, you)].into_iter().chain(others.iter().map(|body| (body, meaning(body)))) {
        if entries.iter().all(|(_, known)| known != meaning) {
            let glyph = Glyph::new([body.label, '→'], [body.label, '>'], Shape::Agent);
            entries.push((Cell::new(glyph, body.color), meaning.into()));
        }
    }
    entries
}

pub(super) fn frame(rules: &Rules, eyes: &Eyes, world: &World, chosen: usize) -> Frame {
    let (width, elements) = (world.width as usize, &rules.arena.elements);
    let mut map = Panel::new("map", "Arena", world.height as usize, width, |row, column| {
        world.slot((column as i32, row as i32)).kind().map_or(FLOOR, |kind| element_cell(&elements[kind]))
    });
    let (seen, own, at) =
        (Vec::from_iter(eyes.look(rules, world, chosen)), &world.agents[chosen], world.positions[chosen]);
    let others = (0..world.agents.len() + world.predator_count).filter(|character| *character != chosen);
    for character in others
        .filter(|other| world.agents.get(*other).is_none_or(|agent| agent.completion.is_none()))
        .chain([chosen])
    {
        let (heading, cell) = match world.agents.get(character) {
            Some(agent) if agent.is_recoloured && character != chosen => {
                (agent.angle, agent_cell(agent.angle, Color::Purple))
            }
            Some(agent) => (
                agent.angle,
                agent_cell(agent.angle, if character == chosen { Color::Cyan } else { Color::Plain }),
            ),
            None => (
                world.predators[character - world.agents.len()].orientation as f64 * rules.compass.gap,
                PREDATOR,
            ),
        };
        let (centre, rays) = (
            world.positions[character],
            seen.iter().filter(|(_, seen)| character == chosen && seen.distance.is_finite()),
        );
        let sight = rays
            .map(|(ray, seen)| (at.0 + ray.cos * seen.distance, at.1 + ray.sin * seen.distance))
            .collect();
        let place = &mut map.cells[floor(centre.1) as usize * width + floor(centre.0) as usize];
        if matches!(place.glyph.shape, Shape::Floor | Shape::Arrow(_) | Shape::Agent) {
            *place = cell;
        }
        map.bodies.push(Body {
            centre,
            radius: world.radius(character),
            heading,
            color: cell.color,
            label: label(world, character),
            sight,
        });
    }
    let letter = |colour: [u8; 3]| match elements.iter().find(|element| rgb(element.color) == colour) {
        _ if colour == rules.arena.background => '.',
        Some(element) => element.letter,
        None if colour == rgb(PREDATOR_COLOUR) => 'P',
        None if AGENT_COLOURS.map(rgb).contains(&colour) => 'A',
        None => '~',
    };
    let strip = |label: &str, pixel: &dyn Fn(&Seen) -> ([u8; 3], char)| Strip {
        label: label.into(),
        pixels: seen.iter().map(|(_, seen)| pixel(seen)).collect(),
    };
    let mut fields = vec![
        Field::new("place", format!("{:.2}, {:.2}", at.0, at.1), Placement::Status),
        Field::new("heading", (own.angle.to_degrees().round() as i32).rem_euclid(360), Placement::Status),
    ];
    if world.agents.len() > 1 {
        let left = world.agents.iter().filter(|agent| agent.completion.is_none()).count();
        fields.insert(
            0,
            Field::new(
                "agent",
                format!("{chosen}; {left} of {} left", world.agents.len()),
                Placement::Status,
            ),
        );
        fields.push(Field::new("own_return", format!("{:.3}", own.total), Placement::Status));
    }
    fields
        .extend(own.completion.map(|completion| Field::new("ending", completion.name(), Placement::Status)));
    let you = if own.is_recoloured { "you, recoloured" } else { "you" };
    let legend = [body_legend(&map.bodies, you), element_legend(rules, world)].concat();
    let mut frame = Frame::new(vec![map.focused_on(floor(at.1) as usize, floor(at.0) as usize)], fields);
    frame.legend = legend;
    frame.strips = vec![
        strip("colour", &|seen| (seen.colour, letter(seen.colour))),
        strip("depth", &|seen| ([seen.depth(); 3], char::from(b'0' + (seen.distance as u8).min(9)))),
    ];
    frame
}
