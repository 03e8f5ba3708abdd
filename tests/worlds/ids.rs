//! Finding environments by name.

use gridlab::worlds;

fn refusal(name: &str, settings: &[(&str, &str)]) -> String {
    format!("{:#}", worlds::make(name, settings).err().expect("a refusal"))
}

#[test]
fn every_id_finds_its_own_entry_in_any_letter_case() {
    for entry in worlds::entries() {
        assert_eq!(worlds::find(&entry.id().to_uppercase()).unwrap().id(), entry.id());
    }
}

#[test]
fn short_forms_are_found() {
    for (short, id) in [
        ("snake", "GridWorlds-Snake-v0"),
        ("gridworlds-catcher", "GridWorlds-Catcher-v0"),
        ("door_key_directed", "GridWorlds-DoorKeyDirected-v0"),
        ("frozenlake", "GridWorlds-FrozenLakeUndirected-v0"),
    ] {
        assert_eq!(worlds::find(short).unwrap().id(), id);
    }
}

#[test]
fn mistakes_get_suggestions() {
    assert!(refusal("snkae", &[]).ends_with("did you mean `GridWorlds-Snake-v0`?"));
    assert!(
        refusal("sokoban", &[]).contains("GridWorlds-SokobanUndirected-v0, GridWorlds-SokobanDirected-v0")
    );
    assert!(refusal("snake", &[("hieght", "9")]).ends_with("did you mean `height`?"));
}
