//! Sokoban's rules, its generated levels and its files.

use std::collections::HashSet;
use std::io::Write;

use gridlab::frame::Color;
use tempfile::NamedTempFile;

use super::*;

const BOX: usize = 2;
const TARGET: usize = 3;

fn file_of(content: impl AsRef<[u8]>) -> NamedTempFile {
    let mut file = NamedTempFile::new().unwrap();
    file.write_all(content.as_ref()).unwrap();
    file
}

fn load(name: &str, content: impl AsRef<[u8]>, level: &str) -> Game {
    Game::new(name, &[("file", file_of(content).path().to_str().unwrap()), ("level", level)])
}

#[test]
fn pushes_pay_for_the_change_in_placed_boxes() {
    let mut game = load("SokobanUndirected", "#########\n#@$.. . #\n#       #\n# $$    #\n#########", "1");
    assert_eq!(game.act(RIGHT), Outcome::running(1.0));
    let frame = game.0.frame();
    assert_eq!(game.picture(0), "█████████ █⋅☻▒✖⋅✖⋅█ █⋅⋅⋅⋅⋅⋅⋅█ █⋅▒▒⋅⋅⋅⋅█ █████████");
    assert_eq!([12, 29].map(|cell| frame.panels[0].cells[cell].color), [Color::Green, Color::Orange]);
    assert_eq!([(); 5].map(|()| game.act(RIGHT).reward), [0.0, -1.0, 1.0, -1.0, 0.0]);
    assert_eq!((game.only(AGENT), game.all(BOX)), ((1, 6), vec![(1, 7), (3, 2), (3, 3)]));
    // Two boxes in a line do not move.
    assert_eq!(game.acts(&[DOWN, DOWN, LEFT, LEFT, LEFT]), NOTHING);
    assert_eq!((game.only(AGENT), game.all(BOX)), ((3, 4), vec![(1, 7), (3, 2), (3, 3)]));
}

#[test]
fn backing_up_pushes_and_the_last_box_wins() {
    let mut game =
        load("SokobanDirected", "######\n#*@$.#\n######", "1").starting(|game| game.scalar("dir") == 2);
    assert_eq!(game.acts(&[FORWARD, BACKWARD]), Outcome::won(1.0));
    assert_eq!((game.act(FORWARD), game.all(BOX)), (Outcome::won(0.0), vec![(1, 1), (1, 4)]));
}

/// The actions of a solution with the fewest pushes, by breadth-first search over pushes.
fn solve(game: &Game) -> Option<(usize, Vec<usize>)> {
    let bit = |(row, column): Spot| 1u128 << (row * 10 + column);
    let bits = |layer| game.all(layer).into_iter().map(bit).sum::<u128>();
    let (walls, targets) = (bits(WALL), bits(TARGET));
    let mut frontier = VecDeque::from([(game.only(AGENT), bits(BOX), 0, Vec::new())]);
    let mut seen = HashSet::new();
    while let Some((start, boxes, pushes, actions)) = frontier.pop_front() {
        if boxes == targets {
            return Some((pushes, actions));
        }
        // Each cell that the agent can walk to, with the walk before it and the action that led on.
        let (mut walks, mut reached, mut pushable) = (vec![(start, 0, 0)], bit(start), Vec::new());
        let mut index = 0;
        while let Some(&(spot, ..)) = walks.get(index) {
            for action in [UP, DOWN, LEFT, RIGHT] {
                let next = beside(spot, action);
                if bit(next) & (walls | boxes | reached) == 0 {
                    reached |= bit(next);
                    walks.push((next, index, action));
                } else if bit(next) & boxes != 0 && bit(beside(next, action)) & (walls | boxes) == 0 {
                    pushable.push((index, next, action));
                }
            }
            index += 1;
        }
        if !seen.insert((reached, boxes)) {
            continue;
        }
        for (mut index, pushed, action) in pushable {
            let landing = beside(pushed, action);
            let walled = |ways: [usize; 2]| ways.iter().any(|way| bit(beside(landing, *way)) & walls != 0);
            if walled([UP, DOWN]) && walled([LEFT, RIGHT]) && bit(landing) & targets == 0 {
                continue;
            }
            let mut way = vec![action];
            while index > 0 {
                way.push(walks[index].2);
                index = walks[index].1;
            }
            let actions = actions.iter().chain(way.iter().rev()).copied().collect();
            frontier.push_back((pushed, boxes ^ bit(pushed) ^ bit(landing), pushes + 1, actions));
        }
    }
    None
}

#[test]
fn generated_levels_take_ten_pushes_or_more_and_can_be_solved_in_time() {
    let mut game = Game(worlds::make("GridWorlds-SokobanUndirected-v0", &[]).unwrap());
    for seed in 0..40 {
        let (pushes, actions) = solve(game.reset(seed)).unwrap_or_else(|| panic!("{}", game.text()));
        assert!(pushes >= 10, "{}", game.text());
        let outcomes: Vec<Outcome> = actions.iter().map(|action| game.act(*action)).collect();
        assert_eq!(outcomes.iter().position(Outcome::is_over), Some(actions.len() - 1));
        assert_eq!(outcomes.last(), Some(&Outcome::won(1.0)));
        assert_eq!(outcomes.iter().map(|outcome| outcome.reward).sum::<f64>(), 4.0);
    }
    assert_eq!(solve(&load("SokobanUndirected", "##########\n#$@     .#\n##########", "1")), None);
}

#[test]
fn every_seed_makes_its_own_level_and_its_number_brings_it_back() {
    let mut game = Game::new("SokobanUndirected", &[]);
    let mut levels = HashSet::new();
    for seed in 0..3000 {
        assert!(levels.insert(game.reset(seed).0.state().unwrap().to_vec()));
        let spots: HashSet<Spot> =
            [AGENT, WALL, BOX, TARGET].iter().flat_map(|layer| game.all(*layer)).collect();
        assert_eq!(
            (game.all(BOX).len(), game.all(TARGET).len(), spots.len()),
            (4, 4, game.all(WALL).len() + 9)
        );
    }
    let number = game.info("level_number").to_string();
    assert_eq!(Game::new("SokobanUndirected", &[("level", &number)]).text(), game.text());
}

const COLLECTION: &str = "\
# Two small levels
Author: Me ## and you

Level #1
--####
###-.#
#_$*-#
#@-###
####
Title: 'Ragged'
; 2
    #####
    #+$ #
    #   #
    #####";

#[test]
fn a_collection_loads_however_it_was_saved() {
    let windows = COLLECTION.replace('\n', " \r\n");
    let utf16: Vec<u8> = format!("\u{FEFF}{windows}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for content in [COLLECTION.into(), format!("\u{FEFF}{windows}\r\n\r\n").into_bytes(), utf16] {
        let first = load("SokobanUndirected", &content, "1");
        assert_eq!(first.picture(0), "⋅⋅████ ███⋅✖█ █⋅▒▒⋅█ █☻⋅███ ████⋅⋅");
        assert_eq!((first.all(TARGET), first.info("boxes_left")), (vec![(1, 4), (2, 3)], 1.into()));
        let second = load("SokobanUndirected", &content, "2");
        assert_eq!(second.picture(0), "█████ █☻▒⋅█ █⋅⋅⋅█ █████");
        assert_eq!((second.only(TARGET), second.info("level_number")), ((1, 1), 2.into()));
    }
}

#[test]
fn levels_of_different_sizes_share_the_largest_map_and_are_drawn_evenly() {
    let mut game = load("SokobanUndirected", COLLECTION, "none");
    assert_eq!(game.shape(), [4, 5, 6]);
    assert_uniform(2, |seed| (game.reset(seed).info("level_number").as_u64(), game.all(WALL)));
}

const FIRST: &str = "█████ █☻▒✖█ █████";
const SECOND: &str = "██████ █☻▒✖⋅█ ██████";

/// The picture of each level, or `faulty`.
fn pictures(path: &std::path::Path) -> Vec<String> {
    let picture = |number: usize| {
        let settings = [("file", path.to_str().unwrap()), ("level", &number.to_string())];
        match worlds::make("SokobanUndirected", &settings) {
            Ok(env) => Some(Game(env).picture(0)),
            Err(error) => {
                format!("{error:#}").contains(&format!("level {number} (")).then(|| "faulty".into())
            }
        }
    };
    (1..).map_while(picture).collect()
}

#[test]
fn every_published_form_gives_the_same_two_levels() {
    let one = "#####\n#@$.#\n#####";
    let two = "######\n#@$. #\n######";
    let xml = |level: &str| format!("<Level>\n<L>{}</L></Level>", level.replace('\n', "</L>\n<L>"));
    for text in [
        "5#|#@$.#|5#\n6#|#pb.-#|6#|".into(),
        "5#\n#pb.#\n5#\n\n2(3#)|#@$._#\n3(2#)".into(),
        format!("{one}\n-----\n{two}\n*****\n+---+"),
        format!("## Level 1 ##\n{one}\n### 2 ###\n{two}\n#### The End ####"),
        format!(
            "##########\n# Tiny   #\n# a@b.org #\n##########\n\n{one}\n\n# # ##\n### *#\n# # ##\n\n{two}"
        ),
        format!("{one}\nComment:\nNot\n#@$$.#\nComment-End:\nComment: one line\n{two}\nSolution\n2(rR)ud"),
        format!(":: Wall..: #  # :..Wall ::\nLevel #1\n{one}\n\n#1\n\n{two}\u{1A}"),
        format!("\t{}\n\n{}", one.replace('\n', "\n\t"), two.replace(' ', "\u{A0}")),
        format!("{}\n\n{two}", one.replacen('\n', " ; the first\n", 1)),
        format!(
            "<?xml version='1.0'?>\n<SokobanLevels><Description>Q & A <a@b.org>\n{one}</Description>{}{}</SokobanLevels>",
            xml(one).replace('@', "&#64;"),
            xml(two)
        ),
    ] {
        assert_eq!(pictures(file_of(&text).path()), [FIRST, SECOND], "{text}");
    }
    let latin1 = [b"Author: Ren\xE9\n", one.as_bytes()].concat();
    assert_eq!(pictures(file_of(latin1).path()), [FIRST]);
}

#[test]
fn a_row_without_walls_joins_a_level_that_needs_it() {
    let text = "#####\n#@ .#\n#####\n-\n-***\n-\n#####\n# $ #\n#####";
    let expected = "█████ █☻⋅✖█ █████ ⋅⋅⋅⋅⋅ ⋅▒▒▒⋅ ⋅⋅⋅⋅⋅ █████ █⋅▒⋅█ █████";
    assert_eq!(pictures(file_of(text).path()), [expected]);
}

#[test]
fn a_faulty_level_keeps_its_number_and_is_never_drawn() {
    let file = file_of("#####\n#@$.#\n#####\n\n## ##\n#@ $.#\n######\n----\n######\n#@$. #\n######");
    assert_eq!(pictures(file.path()), [FIRST, "faulty", SECOND]);
    let mut game = Game::new("SokobanUndirected", &[("file", file.path().to_str().unwrap())]);
    let drawn = HashSet::from_iter((0..40).map(|seed| game.reset(seed).info("level_number").as_u64()));
    assert_eq!(drawn, HashSet::from([Some(1), Some(3)]));
}

#[test]
fn levels_keep_their_cells_in_a_collection_of_millions_of_cells() {
    let level = |gap: usize| format!("1000#|#@{gap}-$.#|997(20#|)1000#\n");
    let file = file_of(String::from_iter((1..=6).map(level)));
    let mut game = Game::new("SokobanUndirected", &[("file", file.path().to_str().unwrap())]);
    let mut numbers = HashSet::new();
    for seed in 0..20 {
        let number = game.reset(seed).info("level_number").as_u64().unwrap() as usize;
        assert_eq!(game.only(BOX), (1, 2 + number));
        numbers.insert(number);
    }
    assert!(numbers.contains(&1) && numbers.contains(&6));
}

#[test]
fn a_folder_numbers_its_levels_in_the_order_of_its_files() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| std::fs::write(folder.path().join(name), text).unwrap();
    std::fs::create_dir(folder.path().join("valid")).unwrap();
    let path = folder.path().to_str().unwrap();
    assert!(refusal("SokobanDirected", &[("file", path)]).contains("name one of its folders: valid"));
    write("screen.10", "6#|#@$.-#|6#");
    write("notes.txt", "No level");
    for name in ["screen.9", "screen.9~", "README.md", ".hidden", "valid/000.txt"] {
        write(name, "5#|#@$.#|5#");
    }
    assert_eq!(pictures(folder.path()), [FIRST, SECOND]);
}

#[test]
fn faults_are_named_by_file_line_and_cause() {
    for (level, cause) in [
        ("#####\n#@x.#\n#####", "'x' on line 7, column 3 is not a Sokoban cell"),
        ("#######\n#@$xyz#\n#######", "'x' on line 7, column 4"),
        ("#####\n\t#@$.#\n#####", "'\\t' on line 7, column 1"),
        ("5#|#@$.#|99999999999#", "level 2 (line 6)"),
        ("#####\n# $.#\n#####", "level 2 (lines 6 to 8): it has no agent"),
        ("######\n#@@$.#\n######", "level 2 (lines 6 to 8): it has 2 agents"),
        ("######\n#@$$.#\n######", "it has 2 box(es) and 1 target(s)"),
        ("###\n#@#\n###", "it has no box"),
        ("#####\n#@$.\n#####", "can walk out on line 7"),
        ("#####\n#@$.#", "can walk out on line 7"),
        ("1025#|#@$.#|5#", "it has over 1024 columns"),
    ] {
        let file = file_of(format!("; 0\n#####\n#@$.#\n#####\n\n{level}"));
        let path = file.path().to_str().unwrap();
        let message = refusal("SokobanDirected", &[("file", path), ("level", "2")]);
        assert!(message.contains(path) && message.contains(cause), "{message}");
    }
    for (content, cause) in [
        ("Only a title\n", "it holds no level"),
        ("#@$.#", "no level can be played"),
        ("<SokobanLevels><Level><L>#####</L>", "it is cut short"),
        (COLLECTION, "has 2 level(s)"),
    ] {
        let file = file_of(content);
        assert!(
            refusal("SokobanDirected", &[("file", file.path().to_str().unwrap()), ("level", "3")])
                .contains(cause)
        );
    }
}

#[test]
#[ignore = "needs GRIDLAB_REFERENCE_DATA"]
fn a_reference_boxoban_file_loads_cell_for_cell() {
    let path = frames::reference("boxoban/000.txt");
    let text = std::fs::read_to_string(&path).unwrap();
    let lines: Vec<&str> = text.lines().collect();
    let mut game = Game::new("SokobanUndirected", &[("file", path.to_str().unwrap())]);
    let mut seen = HashSet::new();
    for seed in 0..20_000 {
        let index = game.reset(seed).info("level_number").as_u64().unwrap() as usize - 1;
        if seen.insert(index) {
            let rows = lines[12 * index + 1..][..10].iter().map(|row| row.replace(' ', "⋅"));
            let expected = rows.collect::<Vec<_>>().join(" ").replace('#', "█").replace('@', "☻");
            assert_eq!(game.picture(0), expected.replace('$', "▒").replace('.', "✖"));
        }
    }
    assert_eq!(seen.len(), 1000);
}
