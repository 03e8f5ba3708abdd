//! Reading logs whole, torn, damaged and as they grow. `tests/logs/record.py` made the recorded ones.

use std::collections::BTreeMap;
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use super::log::Contents;
use super::{Axis, Curves, Follower, Listing, Log, Search, masked_crc};
use crate::env::Rng;

/// Each metric's steps and values.
type Values = BTreeMap<String, Vec<(f64, f64)>>;

fn recorded(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/logs/recorded").join(name)
}

fn log_in(folder: &Path) -> Log {
    let mut logs = Search::default().logs_in(&Listing::read(folder).unwrap(), None, false);
    assert_eq!(logs.len(), 1, "{logs:?}");
    logs.remove(0)
}

fn finite(contents: &Contents) -> Values {
    let pairs = |samples: &[super::Sample]| {
        samples
            .iter()
            .filter(|sample| sample.value.is_finite())
            .map(|sample| (sample.step, sample.value))
            .collect()
    };
    contents.metrics.iter().map(|(name, samples)| (name.clone(), pairs(samples))).collect()
}

fn drawn(curves: &Curves) -> Values {
    let pairs = |series: &super::Series| {
        series.points().iter().map(|point| (point.on(Axis::EnvSteps), point.last())).collect()
    };
    curves.iter().map(|(name, series)| (name.clone(), pairs(series))).collect()
}

fn read(name: &str, content: impl AsRef<[u8]>) -> Contents {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join(name), content).unwrap();
    log_in(folder.path()).read_all().unwrap()
}

fn append(path: &Path, bytes: impl AsRef<[u8]>) {
    fs::File::options().create(true).append(true).open(path).unwrap().write_all(bytes.as_ref()).unwrap();
}

fn framed(event: &[u8]) -> Vec<u8> {
    let length = (event.len() as u64).to_le_bytes();
    [&length[..], &masked_crc(&length), event, &masked_crc(event)].concat()
}

/// For steps and lengths below 128.
fn events(scalars: &[(&str, u8, f32)]) -> Vec<u8> {
    let message = |key: u8, content: &[u8]| [&[key, content.len() as u8], content].concat();
    let event = |(tag, step, value): &(&str, u8, f32)| {
        let value = [message(0x0A, tag.as_bytes()), vec![0x15], value.to_le_bytes().into()].concat();
        framed(&[vec![0x10, *step], message(0x2A, &message(0x0A, &value))].concat())
    };
    scalars.iter().flat_map(event).collect()
}

/// One recorded file of each format, and a CSV with quotes.
fn samples() -> Vec<(String, Vec<u8>)> {
    let files = [
        "pytorch/plain",
        "tensorflow/train",
        "sb3/csv",
        "sb3/json",
        "sb3/monitors",
        "lightning/csv/version_0",
    ];
    let first_file = |folder: &str| {
        let path = log_in(&recorded(folder)).files().remove(0);
        (path.file_name().unwrap().to_str().unwrap().into(), fs::read(path).unwrap())
    };
    let quoted = "\u{FEFF}step;note;loss\r\n1;\"a;\r\nb\";0,5\r\n2;;1,25e-3\r\n3;\"\"\"\";7\r\n";
    files.into_iter().map(first_file).chain([("metrics.csv".into(), quoted.into())]).collect()
}

#[test]
fn real_writers_logs_have_the_values_that_tensorboard_and_pandas_read() {
    for writer in ["pytorch", "tensorboardx", "sb3", "lightning", "tensorflow"] {
        let expected = fs::read_to_string(recorded(&format!("{writer}.json"))).unwrap();
        for (run, expected) in serde_json::from_str::<BTreeMap<String, Values>>(&expected).unwrap() {
            let contents = log_in(&recorded(writer).join(&run)).read_all().unwrap();
            let mut values = finite(&contents);
            // `load_results` counts the times of all monitors from the earliest start.
            values.remove("t");
            assert_eq!((values, contents.problems), (expected, vec![]), "{writer}/{run}");
        }
    }
}

#[test]
fn a_log_that_comes_in_any_pieces_reads_as_it_does_whole() {
    let mut rng = Rng::new(0);
    for (name, bytes) in samples() {
        let whole = finite(&read(&name, &bytes));
        for longest in [2, 7, 50, 400] {
            let folder = tempfile::tempdir().unwrap();
            append(&folder.path().join(&name), []);
            let mut follower = Follower::new(log_in(folder.path()), 1000);
            let mut curves = Curves::new();
            let mut rest = &bytes[..];
            while !rest.is_empty() {
                let length = (1 + rng.below(longest)).min(rest.len());
                append(&folder.path().join(&name), rest.split_off(..length).unwrap());
                follower.poll(&mut curves);
            }
            assert_eq!((drawn(&curves), follower.remarks()), (whole.clone(), vec![]), "{name}, {longest}");
            assert!(!follower.poll(&mut curves));
        }
    }
}

#[test]
fn a_log_cut_at_any_byte_gives_its_first_values() {
    for (name, bytes) in samples() {
        let whole = finite(&read(&name, &bytes));
        let mut most = 0;
        for length in 0..=bytes.len() {
            let contents = read(&name, &bytes[..length]);
            let values = finite(&contents);
            let differs = |(metric, first): &(&String, &Vec<(f64, f64)>)| !whole[*metric].starts_with(first);
            // The last number of a CSV file may have lost digits without a trace.
            let excused = usize::from(name.ends_with(".csv") && !bytes[..length].ends_with(b"\n"));
            assert!(values.iter().filter(differs).count() <= excused, "{name}, {length}");
            assert!(contents.problems.iter().all(|problem| problem.contains("torn")), "{name}, {length}");
            let count: usize = values.values().map(Vec::len).sum();
            assert!(count >= most || excused > 0, "{name}, {length}");
            most = count.max(most);
        }
        assert_eq!(most, whole.values().map(Vec::len).sum::<usize>());
    }
}

#[test]
fn a_damaged_byte_of_an_event_file_costs_one_record() {
    let bytes = events(&[("loss", 1, 1.0), ("loss", 2, 2.0), ("loss", 3, 3.0), ("loss", 4, 4.0)]);
    let record = bytes.len() / 4;
    for place in 0..2 * record {
        let mut flipped = bytes.clone();
        flipped[place] ^= 0x44;
        let mut shortened = bytes.clone();
        shortened.remove(place);
        for damaged in [flipped, shortened] {
            let contents = read("events.out.tfevents.1", damaged);
            let kept = if place < record { 2.0 } else { 1.0 };
            assert_eq!(finite(&contents)["loss"], [(kept, kept), (3.0, 3.0), (4.0, 4.0)], "{place}");
            let said = format!("1 damaged record(s), the first at byte {}", place / record * record);
            assert!(contents.problems[0].ends_with(&said), "{:?}", contents.problems);
        }
    }
}

#[test]
fn a_record_too_large_to_hold_scalars_is_passed_over() {
    let bytes =
        [events(&[("loss", 1, 1.0)]), framed(&vec![0; 17 << 20]), events(&[("loss", 2, 2.0)])].concat();
    let contents = read("events.out.tfevents.1", &bytes);
    assert_eq!((&finite(&contents)["loss"], contents.problems), (&vec![(1.0, 1.0), (2.0, 2.0)], vec![]));
    assert!(read("events.out.tfevents.1", &bytes[..1 << 20]).problems[0].contains("torn"));
}

#[test]
fn restarts_supersede_what_a_plain_list_would_drop() {
    for seed in 0..30 {
        let mut rng = Rng::new(seed);
        let folder = tempfile::tempdir().unwrap();
        let file = |number: usize| folder.path().join(format!("events.out.tfevents.{}.host", 95 + number));
        append(&file(0), []);
        let log = log_in(folder.path());
        let mut follower = Follower::new(log.clone(), 1000);
        let mut curves = Curves::new();
        let mut expected = Values::new();
        let mut files_of_tags = BTreeMap::new();
        for value in 0..60_u8 {
            let number = usize::from(value / 8);
            let tag = ["batch", "epoch"][rng.below(2)];
            let list = expected.entry(tag.into()).or_default();
            let last = list.last().map_or(0, |(step, _)| *step as usize);
            let step = if rng.below(8) == 0 { rng.below(last + 1) } else { last + rng.below(3) };
            if files_of_tags.insert(tag, number) != Some(number) || step < last {
                list.retain(|(earlier, _)| *earlier < step as f64);
            }
            list.push((step as f64, value.into()));
            append(&file(number), events(&[(tag, step as u8, value.into())]));
            if rng.below(3) == 0 {
                follower.poll(&mut curves);
                assert_eq!(drawn(&curves), expected, "seed {seed}");
            }
        }
        assert_eq!(finite(&log.read_all().unwrap()), expected, "seed {seed}");
    }
}

#[test]
fn a_followed_log_is_read_again_when_its_past_changes() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("progress.csv");
    append(&path, "step,loss\n1,5\n");
    let mut follower = Follower::new(log_in(folder.path()), 10);
    let mut curves = Curves::new();
    let mut losses = || {
        assert!(follower.poll(&mut curves));
        Vec::from_iter(drawn(&curves)["loss"].iter().map(|(_, value)| *value))
    };
    assert_eq!(losses(), [5.0]);
    fs::write(&path, "step,gain,loss\n1,,4\n2,1,3\n").unwrap();
    assert_eq!(losses(), [4.0, 3.0]);
    fs::write(&path, "step,loss\n1,9\n").unwrap();
    assert_eq!(losses(), [9.0]);
    fs::write(folder.path().join("new"), "step,loss\n1,8\n").unwrap();
    fs::rename(folder.path().join("new"), &path).unwrap();
    assert_eq!(losses(), [8.0]);
    // The same log turns up in a format that comes first, and its writer is behind.
    append(&folder.path().join("events.out.tfevents.1"), []);
    assert_eq!(losses(), [8.0]);
    append(&folder.path().join("events.out.tfevents.1"), events(&[("loss", 1, 7.0)]));
    assert_eq!(losses(), [7.0]);
}

#[test]
fn one_table_has_many_spellings() {
    let utf16: Vec<u8> = "\u{FEFF}step\tloss\r\n10\t0.5\r\n20\t2\r\n30\t0.25"
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let texts = [
        "step,loss\n10,0.5\n20,2\n30,0.25",
        "Step, loss, note\r10, .5, x\r\r20, 2e0, \"a\"\r30, 0.25, y\r",
        "sep=;\nMy run\n\nloss;Global Step\n0,5;10\n2;20\n;\n0,25;30\n",
        "# step,loss\n1.0e+01,0.5\n2.0e+01,2\n# half way\n3.0e+01,0.25\n",
        ",\"_step\",\"loss\",note\n0,10,\"0.5\",\"a,\nb\"\n1,15,NA,\n2,20,2,\n3,30,0.25,\n",
        "iteration|loss\n10|0.5\niteration|loss\n20|2\nloss|iteration\n0.25|30\n",
    ];
    for bytes in texts.map(Vec::from).into_iter().chain([utf16]) {
        let contents = read("log.csv", &bytes);
        let expected = Values::from([("loss".into(), vec![(10.0, 0.5), (20.0, 2.0), (30.0, 0.25)])]);
        assert_eq!((finite(&contents), contents.problems), (expected, vec![]), "{}", bytes.escape_ascii());
    }
}

#[test]
fn what_a_table_cannot_mean_is_left_out_and_said() {
    for bad in ["rubbish", "2,3,4", "2,\"stray"] {
        let contents = read("log.csv", format!("step,loss\r\n1,0.5\r\n{bad}\r\n3,0.25\r\n"));
        assert_eq!(finite(&contents)["loss"], [(1.0, 0.5), (3.0, 0.25)], "{bad}");
        assert!(contents.problems[0].ends_with("1 damaged line(s), the first being line 3"), "{contents:?}");
    }
    for (table, cell) in [
        ("step,loss,note\n1,oops,a\n2,−3,2024-01-31\n", "oops"),
        ("step,gain,loss\n2,\"1,234\",-3\n", "1,234"),
        ("step;gain;loss\n2;1.234;-3,0\n", "1.234"),
    ] {
        let contents = read("log.csv", table);
        assert_eq!(
            (finite(&contents), contents.problems.len()),
            (Values::from([("loss".into(), vec![(2.0, -3.0)])]), 1)
        );
        assert!(
            contents.problems[0].ends_with(&format!("no plain numbers, such as `{cell}`")),
            "{contents:?}"
        );
    }
    for torn in ["2", "2,", "2,0.", "2,0.12", "2,1.2345678e-"] {
        let contents = read("log.csv", format!("step,loss\n1,0.98765432\n{torn}"));
        assert!(finite(&contents)["loss"].len() == 1 && contents.problems[0].contains("torn"), "{torn}");
    }
    assert!(read("log.csv", "step,loss\n1,5\n2,4\n1,3\n").problems[0].contains("2 earlier value(s)"));
}

#[test]
fn json_lines_nest_and_may_hold_nan() {
    let lines = r#"{"a": {"b": 1, "c": {"d": "2.5"}}, "note": "a \"NaN\" \\", "loss": NaN, "list": [Infinity], "time": 1700000000}
        not JSON
        {"a": {"b": -Infinity}, "loss": 0.5, "done": true, "is_success": true, "none": null, "time": 1700000002.5}"#;
    let contents = read("log.jsonl", lines);
    let values = finite(&contents);
    assert_eq!(Vec::from_iter(values.keys()), ["a/b", "a/c/d", "is_success", "loss", "time"]);
    assert_eq!((&values["a/c/d"], &values["loss"]), (&vec![(1.0, 2.5)], &vec![(3.0, 0.5)]));
    assert_eq!(
        (contents.metrics["a/b"][1].value, contents.metrics["a/b"][1].seconds),
        (f64::NEG_INFINITY, 2.5)
    );
    assert!(contents.metrics["loss"][0].value.is_nan() && contents.problems[0].ends_with("line 2"));
}

#[test]
fn mangled_logs_never_panic() {
    let mut rng = Rng::new(1);
    for (name, bytes) in samples() {
        for _ in 0..100 {
            let mut mangled = bytes.clone();
            for _ in 0..=rng.below(20) {
                mangled[rng.below(bytes.len())] = b"\"\n\r,;#{}\0\xFF-e"[rng.below(12)];
            }
            let folder = tempfile::tempdir().unwrap();
            fs::write(folder.path().join(&name), mangled).unwrap();
            let log = log_in(folder.path());
            let mut follower = Follower::new(log.clone(), 1000);
            let mut curves = Curves::new();
            follower.poll(&mut curves);
            match log.read_all() {
                Ok(contents) => assert_eq!(drawn(&curves), finite(&contents)),
                Err(error) => assert!(follower.is_unreadable() && error.to_string().contains(&name)),
            }
        }
    }
}
