use std::path::{Path, PathBuf};

use super::env::Stitched;
use super::map::{Code, Map};
use super::settings::Rules;
use super::*;
use crate::env::{Actions, Env, Outcome, Params, Rng};
use crate::frame::Cell;

fn canonical(text: &str) -> String {
    sheet::parse(text).unwrap().to_csv().unwrap()
}

/// A finished map with nothing added.
fn playing(csv: &str) -> Stitched {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, csv).unwrap();
    Stitched::new(&mut Params::new(&[("map", file.path().to_str().unwrap()), ("enemies", "0")])).unwrap()
}

fn act(env: &mut Stitched, actions: &[usize]) -> Outcome {
    let mut outcome = [Outcome::default()];
    actions.iter().for_each(|action| env.step(Actions::Discrete(&[*action]), &mut outcome));
    outcome[0]
}

fn types(env: &Stitched) -> Vec<u8> {
    let code =
        |x| env.world.id_at(Pos { x, y: 0 }).map_or(0, |id| env.world.object(id).unwrap().code(Dir::East)[0]);
    (0..env.world.size.x).map(code).collect()
}

#[test]
fn spreadsheets_forms_give_the_same_map() {
    let clean = "Undf(Wall;yellow),Exit(Room),Wall\nDoor(red;False;True),,Agent(2)\n";
    for saved in [
        clean,
        "Undf(Wall;yellow);Exit(Room);Wall\nDoor(red;False;True);;Agent(2)",
        "\"Undf(Wall;yellow)\";\"Exit(Room)\";\"Wall\";\n\"Door(red;FALSE;TRUE)\";\"\";\"Agent(2)\";\n;;;\n",
        "sep=;\nundf( wall ; YELLOW ); EXITROOM ;Wall(gray)\ndoor (Red;false;true); ;agent(west)\n\n\n",
        "Undf(Wall;yellow)\tExit(room)\tWall\t\t\nDoor(red;False;True)\t\tAgent(2)\n\t\t\n",
        "\nUndf(Wall;yellow),Exit(Room),Wall\n\n \nDoor(red;False;True),,Agent(2.0)\n",
        "Undf(Wall;yellow),\tExit(Room),\tWall\nDoor(red;False;True),\t,\tAgent(2)",
    ] {
        assert_eq!(canonical(saved), clean, "{saved}");
    }
    assert_eq!(canonical("Wall\nWall,Exit,Wall\n,\nWall,Wall"), "Wall,,\nWall,Exit,Wall\n,,\nWall,Wall,\n");
}

#[test]
fn every_fault_is_named_with_its_place() {
    let faults = sheet::parse("Wal,Wall(pink),Door(red;maybe)\nKey(red;blue),Box,Wall(red) x\nUndf,Undf(Exit),Door(red\nSpace,Space").err().unwrap();
    let expected = [
        "row 1, column 1: `Wal`: `Wal` is unknown; did you mean `Wall`?",
        "row 1, column 2: `Wall(pink)`: `pink` is no colour",
        "row 1, column 3: `Door(red;maybe)`: `maybe` is no boolean",
        "row 2, column 1: `Key(red;blue)`: `Key` takes at most 1 parameter(s), not 2",
        "row 2, column 2: `Box`: it needs a colour",
        "row 2, column 3: `Wall(red) x`: `x` follows",
        "row 3, column 1: `Undf`: `Undf` needs a code",
        "row 3, column 2: `Undf(Exit)`: `Undf` cannot hold an exit",
        "row 3, column 3: `Door(red`: its bracket is not closed",
    ];
    assert!(
        faults.len() == expected.len()
            && faults.iter().zip(expected).all(|(fault, start)| fault.starts_with(start)),
        "{faults:#?}"
    );
    assert_eq!(sheet::parse(",,\n\n").err().unwrap(), ["it is empty"]);
}

#[test]
fn pieces_turn_counter_clockwise_and_labels_join_by_the_table() {
    let piece = sheet::parse("Agent(0),Wall\nSpace,Exit").unwrap();
    assert_eq!(piece.turned().to_csv().unwrap(), "Wall,Exit\nAgent(3),Space\n");
    assert_eq!(piece.mirrored().to_csv().unwrap(), "Wall,Agent(2)\nExit,Space\n");
    let labels = ["", "Room", "Corridor", "Maze", "MazeEntry", "own"];
    let table = |rules| {
        labels.map(|one| {
            String::from_iter(labels.map(|other| if joins::may_join(rules, one, other) { 'y' } else { '.' }))
        })
    };
    assert_eq!(table(Rules::Documented), ["yyy.y.", "y.y...", "yy....", "...yy.", "y..yy.", ".....y"]);
    assert_eq!(table(Rules::Upstream).concat().matches('.').count(), 1);
}

#[test]
fn the_last_entry_decides_a_weight_and_zero_is_never_parsed() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| std::fs::write(folder.path().join(name), text).unwrap();
    [("layout_a.csv", "Exit"), ("layout_b.csv", "Exit"), ("layout_c.csv", "Broken"), ("other.csv", "Broken")]
        .iter()
        .for_each(|(name, text)| write(name, text));
    let weights = |entries: &[(&str, i32)]| {
        let entries = entries.iter().map(|(path, value)| format!("  - path: {path}\n    value: {value}\n"));
        write("config.yaml", &format!("layout_connor:\n{}", String::from_iter(entries)));
        let config =
            Config::open(&folder.path().join("config.yaml"), &[]).map_err(|error| format!("{error:#}"))?;
        Ok::<_, String>(Vec::from_iter(config.templates.iter().map(|(_, weight)| *weight)))
    };
    assert_eq!(weights(&[("./", 1), ("layout_b.csv", 2), ("layout_c.csv", 0)]).unwrap(), [1.0, 2.0]);
    assert!(
        weights(&[("layout_c.csv", 0), ("./", 1)]).unwrap_err().contains("layout_c.csv: row 1, column 1")
    );
    assert!(
        weights(&[("layout_a.csv", 1), ("gone", 1)])
            .unwrap_err()
            .contains("entry 2 of the layouts: cannot find")
    );
    assert_eq!(weights(&[("layout_a.csv", 1), ("gone", 0)]).unwrap(), [1.0]);
    assert!(weights(&[("layout_a.csv", -1)]).unwrap_err().contains("a number of 0 or more"));
    assert!(weights(&[("layout_a.csv", 0)]).unwrap_err().contains("no template has a value above 0"));
}

/// Whether turning, walking and opening doors can bring the agent to the goal.
fn goal_is_reachable(world: &World) -> bool {
    let (mut seen, mut next) = (vec![world.agent()], 0);
    while let Some(at) = seen.get(next).copied() {
        let code = |at| world.id_at(at).map(|id| world.object(id).unwrap().code(Dir::East));
        if code(at) == Some([8, 1, 0]) {
            return true;
        }
        let open = at
            .neighbours()
            .into_iter()
            .filter(|to| world.is_empty(*to) || matches!(code(*to), Some([3 | 8 | 12, ..] | [4, _, 0 | 1])));
        seen.extend(Vec::from_iter(open.filter(|to| !seen.contains(to))));
        next += 1;
    }
    false
}

fn assert_playable(config: &str, seeds: u64) {
    for (rules, height) in [("documented", "40"), ("upstream", "31")] {
        let mut env = Stitched::new(&mut Params::new(&[
            ("config", config),
            ("rules", rules),
            ("height", height),
            ("mirror", "true"),
        ]))
        .unwrap();
        for seed in 0..seeds {
            env.reset(seed).unwrap();
            assert!(goal_is_reachable(&env.world), "{config}, {rules}, seed {seed}");
        }
    }
}

#[test]
fn built_in_maps_are_sealed_connected_and_well_filled() {
    for name in ["default", "rooms", "mazes"] {
        let config = Config::open(Path::new(name), &[]).unwrap();
        for seed in 0..8 {
            let (map, account) = config.stitch(&mut Rng::new(seed)).unwrap();
            let regions = Vec::from_iter(
                map.regions(|code| !matches!(code, Code::Wall(_)))
                    .into_iter()
                    .enumerate()
                    .filter_map(|(at, region)| Some((at, region?))),
            );
            assert!(regions.iter().all(|(at, region)| *region == regions[0].1
                && (1..39).contains(&(at % 40))
                && (1..39).contains(&(at / 40))));
            assert!(account.pieces > 5 && account.coverage > 0.3, "{name} {account}");
        }
        assert_playable(name, 8);
    }
}

#[test]
fn a_push_box_moves_only_into_an_empty_cell() {
    let mut env = playing("Agent(0),PushBox,Space,Lava,Goal");
    act(&mut env, &[2, 2]);
    assert_eq!((env.world.agent().x, types(&env)), (1, vec![0, 0, 11, 9, 8]));
}

#[test]
fn the_enemy_walks_turns_right_and_ends_the_episode_on_the_agent() {
    let mut env = playing("Agent(0),AIAgent,Floor,Goal");
    let heading = |env: &Stitched| {
        env.world.object(env.world.id_at(Pos { x: 1, y: 0 }).unwrap()).unwrap().code(Dir::East)[2]
    };
    while heading(&env) != 2 {
        let before = heading(&env);
        assert_eq!(act(&mut env, &[2]), Outcome::running(0.0));
        assert_eq!(heading(&env), (before + 1) % 4);
    }
    assert_eq!((act(&mut env, &[2]), env.world.agent().x), (Outcome::lost(-1.0), 0));
}

#[test]
fn keys_open_doors_boxes_vanish_and_the_edge_is_a_wall() {
    let mut env = playing("Key(red),Agent(0),Door(red;False;True),Box(blue),Goal");
    act(&mut env, &[5, 2, 0, 0, 3, 2, 2]);
    assert_eq!((env.world.agent().x, env.world.carried().unwrap().name().as_str()), (0, "red key"));
    assert_eq!(act(&mut env, &[0, 0, 2, 5, 2, 5, 2, 2]), Outcome::won(1.0 - 0.9 * (15.0 / 50.0)));
    assert_eq!(act(&mut playing("Agent(0),Lava,Goal"), &[2]), Outcome::lost(-1.0));
}

/// Notes each callback, and pays for each step.
#[derive(Clone)]
struct Witness(i32, f64);

static CALLS: std::sync::Mutex<Vec<String>> = std::sync::Mutex::new(Vec::new());

impl Witness {
    fn note(&self, call: &str) {
        CALLS.lock().unwrap().push(format!("{call} {}", self.0));
    }
}

#[rustfmt::skip]
impl Object for Witness {
    fn name(&self) -> String { "witness".into() }
    fn code(&self, _: Dir) -> [u8; 3] { [13, 0, 0] }
    fn cell(&self) -> Cell { objects::Plain::GOAL.cell() }
    fn is_walkable(&self) -> bool { true }
    fn is_portable(&self) -> bool { true }
    fn step_order(&self) -> i32 { self.0 }
    fn stepped_on(&mut self, _: &mut World, _: Id, _: Pos) { self.note("stepped_on") }
    fn do_pickup(&mut self, _: &mut World, _: Id) { self.note("pickup") }
    fn do_dropped(&mut self, _: &mut World, _: Id) { self.note("dropped") }
    fn step(&mut self, world: &mut World, _: Id) { self.note("step"); world.add_reward(self.1) }
    fn hit_agent(&mut self, _: &mut World, _: Id) { self.note("hit") }
}

#[test]
fn callbacks_come_in_order_and_only_objects_on_the_grid_step() {
    register_object("Witness", |arguments| {
        Ok(Box::new(Witness(arguments.text().unwrap().parse().unwrap(), 0.5)))
    })
    .unwrap();
    assert!(register_object("witness", |_| Err(String::new())).is_err());
    let mut env = playing("Agent(0),Witness(2),Witness(0),Witness(-1),Goal");
    let mut calls =
        |action| (act(&mut env, &[action]).reward, std::mem::take(&mut *CALLS.lock().unwrap()).join(", "));
    assert_eq!(calls(3), (1.0, "step -1, pickup 2, step 0".into()));
    assert_eq!(calls(4), (1.0, "step -1, dropped 2, step 0".into()));
    assert_eq!(calls(2), (1.5, "step -1, stepped_on 2, step 0, step 2, hit 2".into()));
}

fn csv_files(folder: &Path) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths
        .flat_map(|path| if path.is_dir() { csv_files(&path) } else { vec![path] })
        .filter(|path| path.extension().is_some_and(|end| end == "csv"))
        .collect()
}

#[test]
#[ignore = "needs GRIDLAB_REFERENCE_DATA"]
fn mini_adas_reference_files_load_and_stitch_to_the_expected_figures() {
    let folder = Path::new(&std::env::var_os("GRIDLAB_REFERENCE_DATA").unwrap()).join("templates");
    let files = csv_files(&folder);
    assert!(files.len() >= 45 && files.iter().all(|file| check(file).is_empty()));
    assert_playable(folder.join("config.yaml").to_str().unwrap(), 10);

    let mut unfinished: Map = sheet::read(&folder.join("master_layout_11.12.2023_18_14_41.csv")).unwrap();
    stitch::finish(&mut unfinished, Rules::Upstream);
    let count = |cell: &str| unfinished.spots.iter().filter(|spot| spot.to_string() == cell).count();
    let trimmed = 1600 - unfinished.spots.len();
    assert_eq!(
        [count("Wall") + trimmed, count("Space"), count("Exit(Maze)"), count("Exit(MazeEntry)")],
        [957, 515, 70, 58]
    );

    let scratch = tempfile::tempdir().unwrap();
    let path = scratch.path().join("config.yaml");
    for (pool, medians) in [
        ("", [0.06, 0.06]),
        ("templates_2", [0.62, 0.61]),
        ("templates_4", [0.48, 0.45]),
        ("templates_5", [0.47, 0.46]),
        ("templates_mazes", [0.8, 0.8]),
    ] {
        std::fs::write(&path, format!("layouts:\n- path: {:?}\n  value: 1", folder.join(pool))).unwrap();
        assert_playable(path.to_str().unwrap(), 20);
        for (rules, expected) in ["upstream", "documented"].into_iter().zip(medians) {
            let config = Config::open(&path, &[("rules".into(), rules.into())]).unwrap();
            let mut coverages =
                Vec::from_iter((0..101).map(|seed| config.stitch(&mut Rng::new(seed)).unwrap().1.coverage));
            coverages.sort_by(f64::total_cmp);
            assert!((coverages[50] - expected).abs() < 0.07, "{pool} {rules}: {}", coverages[50]);
        }
    }
}
