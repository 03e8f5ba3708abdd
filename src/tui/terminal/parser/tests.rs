use super::*;
use crate::env::Rng;

fn parsed(reads: &[&[u8]]) -> Vec<Input> {
    let mut parser = Parser::default();
    reads.iter().for_each(|bytes| parser.feed(bytes));
    parser.take()
}

#[test]
fn a_sequence_is_one_input_wherever_it_is_split() {
    let samples = [
        ("\x1b[C", key(KeyCode::Right)),
        ("\x1bOA", key(KeyCode::Up)),
        ("\x1b[1;2D", key(KeyCode::Left)),
        ("\x1b[1;5D", modified(KeyCode::Left, KeyModifiers::CONTROL)),
        ("\x1b[6~", key(KeyCode::PageDown)),
        ("\x1b[24~", key(KeyCode::F(12))),
        ("\x1b[[B", key(KeyCode::F(2))),
        ("漢", Input::Text("漢".into())),
        ("\x1b[200~q\x1b[Aé\x03\x1b[201~", Input::Paste("q\x1b[Aé\x03".into())),
        ("\x1b[<65;10;5M", Input::Wheel(1)),
        ("\x1b[M`qq", Input::Wheel(-1)),
        ("\x1b[<0;1;1M\x1b[<0;1;1m\x1b[<0;1;1M\x1b[<0;9;1m", Input::Drag),
        ("\x1b[?62;22c\x1b[1;7R", Input::Cursor { row: 1, column: 7 }),
        ("\x1b]11;rgb:fdfd/f6f6/e3e3\x1b\\", Input::Ground { is_light: true }),
        ("\x1b]11;rgb:00/2b/36\x07", Input::Ground { is_light: false }),
    ];
    for (text, input) in samples {
        let expected = [input];
        for cut in 1..=text.len() {
            assert_eq!(parsed(&Vec::from_iter(text.as_bytes().chunks(cut))), expected, "{text:?} by {cut}");
        }
    }
}

#[test]
fn escape_is_a_key_when_no_sequence_follows_and_a_late_rest_is_never_typed() {
    assert_eq!(parsed(&[b"\x1b", b"q"]), [key(KeyCode::Esc), Input::Text("q".into())]);
    assert_eq!(parsed(&[b"\x1bq"]), [modified(KeyCode::Char('q'), KeyModifiers::ALT)]);
    assert_eq!(parsed(&[b"\x1b[1\x03"]), [modified(KeyCode::Char('c'), KeyModifiers::CONTROL)]);
    for (late, input) in [("[C", key(KeyCode::Right)), ("[", Input::Text("[".into()))] {
        let mut parser = Parser::default();
        parser.feed(b"\x1b");
        parser.give_up();
        parser.feed(late.as_bytes());
        assert_eq!(parser.take(), [key(KeyCode::Esc), input]);
    }
}

#[test]
fn noise_leaves_the_parser_working() {
    const BYTES: &[u8] = b"\x1b\x1b\x1b[[]O<;0129~MRm\\\x07\xe6\xbc\xff ";
    let mut rng = Rng::new(0);
    let mut parser = Parser::default();
    for _ in 0..5000 {
        parser.feed(&Vec::from_iter((0..=rng.below(12)).map(|_| BYTES[rng.below(BYTES.len())])));
        assert!(parser.unparsed.len() <= MAX_SEQUENCE_BYTES + 1);
    }
    parser.give_up();
    parser.feed(b"q");
    assert_eq!(parser.take().pop(), Some(Input::Text("q".into())));
}
