//! What agents and people see of an episode.

use std::io::Write;

use super::task::Item;
use super::trials::{Ending, MAX_TRIALS, Settings, Source, Trials};
use crate::env::{Layout, ObsKind, ObsMut, ObsSpace, Spec};
use crate::frame::{Field, Frame, Panel, Placement};
use crate::worlds::minigrid::{self, Dir, Gaze, Sight, Tile, agent_cell, pos, tile_cell};

const MISSION_LENGTH: usize = 48;
/// Trials left are counted in units of this many, however many the episode has.
const USUAL_TRIALS: f32 = 6.0;

fn sight(settings: &Settings) -> Sight {
    Sight { size: if matches!(settings.source, Source::Tiny { .. }) { 3 } else { 5 }, through_walls: false }
}

pub(super) fn spec(settings: &Settings) -> Spec {
    let (symbols, size, actions) = (
        |counts: &[usize]| ObsKind::Symbols { counts: counts.into() },
        sight(settings).size,
        settings.actions(),
    );
    let (item, unit) = (2 + Item::COUNT, || ObsKind::Floats { low: 0.0, high: 1.0 });
    let mut space = ObsSpace::new(Layout::Dict)
        .with("image", symbols(&[11, 6, 3]), &[size, size, 3])
        .with("carrying", symbols(&[1 + Item::COUNT]), &[])
        .with("previous_action", symbols(&[1 + actions.len()]), &[])
        .with("first_frame", ObsKind::Flags, &[])
        .with("outcome_frame", ObsKind::Flags, &[])
        .with("goal", symbols(&[5, item, item]), &[3])
        .with("previous_reward", unit(), &[])
        .with("steps_left", unit(), &[])
        .with("trials_left", ObsKind::Floats { low: 0.0, high: MAX_TRIALS as f32 / USUAL_TRIALS }, &[]);
    let mut tiles: Vec<Tile> = (0..Item::COUNT as u8).map(|item| Item(item).tile()).collect();
    match &settings.source {
        Source::Tiny { .. } => tiles.retain(|tile| tile.is(minigrid::Kind::Ball)),
        Source::Rules(generator) => {
            space = space
                .with("rules", symbols(&[5, item, item, item]), &[generator.preset.most_rules().max(1), 4])
                .with("mission", ObsKind::Text, &[MISSION_LENGTH]);
        }
    }
    tiles.push(Tile::WALL);
    minigrid::with_legend(minigrid::spec_of(actions, space), &tiles)
}

fn gaze(env: &Trials) -> Gaze {
    Gaze::new(env.room.agent, env.room.dir, sight(&env.settings), |at| env.room.floor.has(at))
}

fn seen(env: &Trials, gaze: &Gaze, row: usize, column: usize) -> Tile {
    match gaze.is_agent(row, column) {
        true => env.room.held.map_or(Tile::EMPTY, Item::tile),
        false => env.room.tile(gaze.cell(row, column)).unseen_unless(gaze.is_visible(row, column)),
    }
}

pub(super) fn observe(env: &Trials, out: ObsMut<'_>) {
    let (settings, gaze, size) = (&*env.settings, gaze(env), sight(&env.settings).size);
    let (image, rest) = out.bytes.split_at_mut(3 * size * size);
    for (at, out) in image.as_chunks_mut().0.iter_mut().enumerate() {
        *out = seen(env, &gaze, at % size, at / size).encode();
    }
    rest.fill(0);
    rest[..4].copy_from_slice(&[
        env.room.held.map_or(0, |item| 1 + item.0),
        env.previous.map_or(0, |(action, _)| 1 + action as u8),
        env.is_first_frame().into(),
        env.is_outcome_frame().into(),
    ]);
    if settings.shows_goal {
        rest[4..7].copy_from_slice(&env.task.goal.symbols());
    }
    if let Source::Rules(_) = settings.source {
        let slots = rest.len() - 7 - MISSION_LENGTH;
        let (rules, mut mission) = rest[7..].split_at_mut(slots);
        for (place, slot) in rules.as_chunks_mut().0.iter_mut().enumerate().filter(|_| settings.shows_rules) {
            *slot = env.task.rules.get(place).map_or([1; 4], |rule| rule.symbols());
        }
        let _ = if settings.shows_goal {
            write!(mission, "{}", env.task.goal)
        } else {
            write!(mission, "hidden")
        };
    }
    out.floats.copy_from_slice(&[
        env.previous.map_or(0.0, |(_, reward)| reward as f32),
        1.0 - env.trial_steps as f32 / env.limit as f32,
        (env.trials - env.trial - 1) as f32 / USUAL_TRIALS,
    ]);
}

fn verdict(env: &Trials, ending: &Ending) -> String {
    match (&env.settings.source, ending.held, ending.reward > 0.0) {
        (Source::Tiny { .. }, Some(ball), true) => format!("the {ball} pays"),
        (Source::Tiny { .. }, Some(ball), false) => format!("not the {ball}"),
        (.., true) => "solved".into(),
        (.., false) => "out of steps".into(),
    }
}

pub(super) fn frame(env: &Trials) -> Frame {
    let (room, gaze, size) = (&env.room, gaze(env), sight(&env.settings).size);
    let map =
        Panel::new("map", "Map", room.floor.size.y as usize, room.floor.size.x as usize, |row, column| {
            let at = pos(column as i32, row as i32);
            if at == room.agent { agent_cell(room.dir, Tile::EMPTY) } else { tile_cell(room.tile(at)) }
                .lit(gaze.sees(at))
        });
    let view = Panel::new("view", "View", size, size, |row, column| match gaze.is_agent(row, column) {
        true => agent_cell(Dir::North, Tile::EMPTY),
        false => tile_cell(seen(env, &gaze, row, column)),
    });
    let mission = match (env.endings.get(env.trial), &env.settings.source) {
        (Some(ending), _) if env.steps > ending.step => verdict(env, ending),
        (Some(ending), _) => format!("{}; any action goes on", verdict(env, ending)),
        _ if env.settings.shows_goal => env.task.goal.to_string(),
        (_, Source::Tiny { .. }) => "pick up the ball that pays".into(),
        (_, Source::Rules(_)) => "find the hidden goal".into(),
    };
    let fields = vec![
        Field::new("mission", mission, Placement::Banner),
        Field::new("trial", format!("{} of {}", env.trial + 1, env.trials), Placement::Status),
        Field::new("steps left", env.limit - env.trial_steps, Placement::Status),
        Field::new(
            "carrying",
            room.held.map_or("nothing".into(), |item| item.to_string()),
            Placement::Status,
        ),
    ];
    let panels = vec![
        map.focused_on(room.agent.y as usize, room.agent.x as usize).with_wide_text(),
        view.with_wide_text(),
    ];
    let mut frame = Frame::new(panels, fields);
    let known: Vec<(u64, usize)> = match env.settings.shows_rules {
        true => (0..env.task.rules.len()).map(|rule| (0, rule)).collect(),
        false => env.discovered.to_vec(),
    };
    let rules = known.into_iter().map(|(step, rule)| (step, env.task.rules[rule].to_string()));
    let endings = env
        .endings
        .iter()
        .zip(1..)
        .map(|(ending, trial)| (ending.step, format!("trial {trial}: {}", verdict(env, ending))));
    frame.log = rules.chain(endings).collect();
    frame.log.sort_by_key(|(step, _)| *step);
    frame.fields.push(Field::new(
        "learned",
        frame.log.last().map_or("nothing", |(_, line)| line),
        Placement::Log,
    ));
    frame
}
