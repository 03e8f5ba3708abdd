use std::any::Any;
use std::io::{BufRead, BufReader};
use std::path::Path;

use serde_json::{Value, json};

use super::env::FlatWorld;
use super::file::TaskFile;
use super::world::World;
use super::*;
use crate::env::{Env, Episode};
use crate::worlds;

fn from_file(text: &str, settings: &[(&str, &str)]) -> Episode {
    let env = FlatWorld::new(Box::new(TaskFile::parse(text).unwrap()), &mut Params::new(settings)).unwrap();
    Episode::start(Box::new(env), 0).unwrap()
}

/// One row of cells, with the agent left of it and facing it.
fn lane(cells: &str, settings: &[(&str, &str)]) -> Episode {
    from_file(&format!("map = '.{cells}'\n[[place]]\nwhat = 'agent'\nat = [0, 0]\nangle = 0"), settings)
}

fn world(episode: &Episode) -> &World {
    &(episode.env() as &dyn Any).downcast_ref::<FlatWorld>().unwrap().world
}

#[test]
fn the_generator_draws_like_numpys() {
    assert_eq!(Random::new(42).unit(), 0.3745401188473625);
    let (mut random, mut items) = (Random::new(42), [0, 1, 2, 3, 4]);
    assert_eq!([(); 6].map(|()| random.int(0, 10)), [6, 3, 7, 4, 6, 9]);
    Random::new(42).shuffle(&mut items);
    assert_eq!(items, [1, 4, 2, 0, 3]);
}

#[test]
fn rays_see_the_edge_and_through_glass() {
    let blank = Episode::start(worlds::make("FlatWorld-Blank-v0", &[]).unwrap(), 0).unwrap().observe();
    assert_eq!(
        blank.row(0).bytes[60..],
        [156, 160, 154, 148, 144, 141, 138, 136, 134, 133, 133, 133, 134, 136, 138, 141, 143, 134, 127, 122]
    );
    assert_eq!(["T..", "TT.", "TTT"].map(|cells| lane(cells, &[]).observe().row(0).bytes[10]), [35, 54, 65]);
}

#[test]
fn a_pushed_box_shoves_breaks_and_transforms() {
    for (before, after) in [
        ("XW.", ".X."),
        ("XYW", "XYW"),
        ("XYXW", ".XYX"),
        ("XB.", ".G."),
        ("XXB", ".XG"),
        ("XT.", "XT."),
        ("X", "X"),
        ("XGF", "XGF"),
    ] {
        let mut episode = lane(before, &[]);
        episode.act(3).unwrap();
        let letter =
            |x| world(&episode).slot((x, 0)).kind().map_or('.', |kind| Element::built_in()[kind].letter);
        assert_eq!(String::from_iter((1..=before.len() as i32).map(letter)), after, "{before}");
    }
}

#[test]
fn the_four_bugs_are_fixed_unless_asked_for() {
    for (rules, is_fixed) in [("documented", true), ("UPSTREAM", false)] {
        let mut dual = from_file(
            "[[place]]\nwhat = 'A'\nat = [5, 5]\nangle = 0",
            &[("rules", rules), ("actuator_type", "dual")],
        );
        dual.play(&[2, 0]).unwrap();
        assert_eq!(world(&dual).positions[0].0 < 5.5, is_fixed);
        assert_eq!(
            lane("..", &[("rules", rules)]).act(5).unwrap().reward,
            if is_fixed { -0.002 } else { -0.01 }
        );

        let mut hunted = from_file(
            "map = 'A...P'\nmin_cumulative_reward = -99",
            &[("rules", rules), ("predator_level", "2")],
        );
        let mut habits = vec![world(&hunted).predators[0].habit];
        while !hunted.act(0).unwrap().is_over() {
            habits.push(world(&hunted).predators[0].habit);
        }
        assert_eq!((hunted.last().reward, &hunted.env().info()["completion"]), (-1.005, &json!("killed")));
        assert_eq!((world(&hunted).agents[0].total - hunted.total_reward()).abs() < 1e-9, is_fixed);
        assert_eq!(habits.iter().any(|habit| *habit != habits[0]), is_fixed, "{habits:?}");
    }
}

#[test]
fn faults_of_a_task_file_are_named() {
    for (text, cause) in [
        ("\ngird = [3, 3]", "line 2: unknown field `gird`"),
        ("map = '''\n..\n.Q'''", "row 2, column 2 of `map`: no element has the letter `Q`"),
        ("grid = [1000000000, 1]", "a side must be 1 to 1024"),
        ("\n", "it is empty"),
        ("grid = [3, 2.5]", "line 1: 2.5 should be a whole number of 0 or more"),
        ("background = [0, 0, 256]", "256 should be a whole number from 0 to 255"),
        ("[[place]]\nwhat = 'box'\nat = [1, 2, 3]", "line 3: expected [x, y], and the list has 3"),
        ("[[place]]\nwhat = 'box'\nwithin = [[1, 2], [3, 4], [5, 6]]", "expected two corners"),
        ("[[place]]\nwhat = 'box'\nfov = 1", "unknown field `fov`"),
        ("fov = 110", "from 0 to 2π radians"),
        ("[[place]]\nwhat = 'fod'", "did you mean `food`?"),
        ("[[element]]\nname = 'gold'\nletter = 'G'\ncolor = [1, 2, 3, 4]", "letter of `gold` is taken"),
        ("[[place]]\nwhat = 'box'\nat = [10, 0]", "(10, 0) is outside the 10×10 grid"),
        ("grid = [2, 1]\n[[place]]\nwhat = 'box'\ncount = 3", "do not fit into 2 free cells"),
    ] {
        let built =
            TaskFile::parse(text).and_then(|task| FlatWorld::new(Box::new(task), &mut Params::default()));
        let message = format!("{:#}", built.err().unwrap());
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn any_two_opposite_corners_and_any_spelling_give_the_same_layout() {
    let layout = |grid: &str, count: &str, corners: &str| {
        let text = format!("grid = {grid}\n[[place]]\nwhat = 'Y'\ncount = {count}\nwithin = {corners}");
        let task = Box::new(TaskFile::parse(&text).unwrap());
        FlatWorld::new(task, &mut Params::default()).unwrap().world.slots
    };
    let plain = layout("[10, 10]", "4", "[[5, 0], [9, 4]]");
    assert_eq!(plain.iter().filter(|slot| slot.kind().is_some()).count(), 4);
    for corners in ["[[9, 4], [5, 0]]", "[[9, 0], [5, 4]]", "[[5.0, 4], [9, 0e0]]"] {
        assert_eq!(layout("[1e1, 10.0]", "4.0", corners), plain, "{corners}");
    }
}

#[test]
fn what_is_odd_in_a_task_file_is_pointed_out() {
    let gold = "[[element]]\nname = 'gold'\nletter = 'O'\ncolor = [1, 2, 3]";
    for (text, oddity) in [
        ("grid = [5, 5]\nmap = 'A.'".into(), "`map` is 2×1"),
        (format!("map = '.O'\n{gold}\nreward = 1"), "no effect without `consumed = true`"),
        (gold.into(), "`gold` is never placed"),
        ("[[place]]\nwhat = 'Y'\nwithin = [[1, 1], [10, 10]]".into(), "last cell is [9, 9]"),
        ("[[place]]\nwhat = 'agent'\nangle = 90".into(), "taken as radians"),
    ] {
        let oddities = TaskFile::parse(&text).unwrap().oddities();
        assert!(oddities.len() == 1 && oddities[0].contains(oddity), "{oddities:?}");
    }
}

fn custom_task(trace: &Value) -> String {
    let (world, initial) = (&trace["world"], &trace["initial"]);
    let mut text = format!("background = {}\n", json!(world["background"].as_array().unwrap()[..3]));
    for key in ["grid", "min_cumulative_reward", "fov", "rotation_step", "movement_step"] {
        text += &format!("{key} = {}\n", world[key]);
    }
    let cell = |pose: &Value| ["x", "y"].map(|axis| pose[axis].as_f64().unwrap() as usize);
    for agent in initial["agents"].as_array().unwrap() {
        text += &format!("[[place]]\nwhat = 'agent'\nat = {:?}\nangle = {}\n", cell(agent), agent["angle"]);
    }
    for element in initial["elements"].as_array().unwrap() {
        text += &format!("[[place]]\nwhat = {}\nat = [{}, {}]\n", element[0], element[1], element[2]);
    }
    initial["predators"]
        .as_array()
        .unwrap()
        .iter()
        .fold(text, |text, pose| text + &format!("[[place]]\nwhat = 'P'\nat = {:?}\n", cell(pose)))
}

fn assert_state(episode: &Episode, expected: &Value, poses: &Value, place: &str) {
    let (world, spec) = (world(episode), episode.env().spec());
    let close = |found: f64, expected: &Value| {
        assert!((found - expected.as_f64().unwrap()).abs() < 1e-9, "{place}: {found} is not {expected}")
    };
    for (agent, pose) in world.agents.iter().zip(poses.as_array().unwrap()) {
        close(agent.angle, &pose["angle"]);
        close(agent.total, &pose["cumulative_reward"]);
    }
    for (at, pose) in world
        .positions
        .iter()
        .zip(poses.as_array().unwrap().iter().chain(expected["predators"].as_array().into_iter().flatten()))
    {
        close(at.0, &pose["x"]);
        close(at.1, &pose["y"]);
    }
    if let Some(elements) = expected.get("elements") {
        let places = (0..world.height).flat_map(|y| (0..world.width).map(move |x| (x, y)));
        let mut found =
            Vec::from_iter(places.filter_map(|at| Some((world.slot(at).order, world.slot(at).kind()?, at))));
        found.sort_unstable();
        assert_eq!(
            &Value::from_iter(found.iter().map(|(_, kind, (x, y))| json!([
                Element::built_in()[*kind].name,
                x,
                y
            ]))),
            elements,
            "{place}"
        );
    }
    assert_eq!(
        Value::from_iter(episode.observe().iter().map(|row| spec.observations.to_json(row))),
        expected["obs"],
        "{place}"
    );
}

/// Gives the number of steps.
fn assert_traces(file: &Path) -> usize {
    let mut steps = 0;
    for line in BufReader::new(flate2::read::GzDecoder::new(std::fs::File::open(file).unwrap())).lines() {
        let trace: Value = serde_json::from_str(&line.unwrap()).unwrap();
        let given = ["params", "task_args"].into_iter().flat_map(|part| trace[part].as_object().unwrap());
        let mut settings =
            Vec::from_iter(given.map(|(key, value)| (key.as_str(), value.to_string().replace('"', ""))));
        settings.push(("rules", "upstream".into()));
        let env: Box<dyn Env> = match trace["task"].as_str().unwrap().strip_suffix("Config") {
            Some(name) => {
                worlds::find(&format!("FlatWorld-{name}-v0")).unwrap().setup(&settings).unwrap().env
            }
            None => Box::new(
                FlatWorld::new(
                    Box::new(TaskFile::parse(&custom_task(&trace)).unwrap()),
                    &mut Params::new(&settings),
                )
                .unwrap(),
            ),
        };
        let mut episode = Episode::start(env, trace["seed"].as_u64().unwrap()).unwrap();
        assert_state(&episode, &trace["initial"], &trace["initial"]["agents"], &trace["id"].to_string());
        for step in trace["steps"].as_array().unwrap() {
            episode.play(&episode.env().spec().parse_step(&step["action"].to_string()).unwrap()).unwrap();
            let place = format!("{}, step {}", trace["id"], episode.steps());
            assert_state(&episode, step, &step["pose"], &place);
            assert_eq!(
                Value::from_iter(episode.outcomes().iter().map(|outcome| outcome.reward)),
                step["reward"],
                "{place}"
            );
            assert_eq!(
                Value::from_iter(episode.outcomes().iter().map(|outcome| outcome.terminated)),
                step["done"],
                "{place}"
            );
            assert_eq!(
                Value::from_iter(
                    world(&episode).agents.iter().map(|agent| agent.completion.map(|end| end.name()))
                ),
                step["completion"],
                "{place}"
            );
            steps += 1;
        }
    }
    steps
}

#[test]
#[ignore = "needs GRIDLAB_REFERENCE_DATA"]
fn every_reference_trace_matches() {
    let folder = Path::new(&std::env::var_os("GRIDLAB_REFERENCE_DATA").unwrap()).join("flatworld");
    let steps: usize =
        std::fs::read_dir(folder).unwrap().map(|file| assert_traces(&file.unwrap().path())).sum();
    assert!(steps >= 7084, "{steps}");
}
