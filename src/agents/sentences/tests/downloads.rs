use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Result;
use tempfile::TempDir;

use super::mock::{STALL, Server, answer};
use crate::agents::sentences::hub::{Files, Hub};
use crate::console;

const COMMIT: &str = "aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa";
const AT_COMMIT: &str = "X-Repo-Commit: aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa";
const AT_NEWER: &str = "X-Repo-Commit: bbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbb";

/// What a hub says of a file of four bytes.
fn found(body: &str) -> String {
    answer(200, &[AT_COMMIT, "ETag: W/\"e7a9\"", "Content-Length: 4"], body)
}

struct Setting {
    home: TempDir,
    server: Server,
}

impl Setting {
    fn new(answers: Vec<String>) -> Self {
        Self { home: tempfile::tempdir().unwrap(), server: Server::start(answers) }
    }

    fn open(&self, commit: Option<&str>, variables: &[(&str, &str)]) -> Result<Files> {
        let own = [("HF_HOME", self.home.path().to_str().unwrap()), ("HF_ENDPOINT", &self.server.url)];
        let mut hub = Hub::from_variables(|wanted| {
            variables.iter().chain(&own).find(|(name, _)| *name == wanted).map(|(_, value)| (*value).into())
        });
        hub.client.first_pause = Duration::ZERO;
        hub.snapshot("maker/model", commit).map(Files::Hub)
    }

    fn pinned(&self) -> Files {
        self.open(Some(COMMIT), &[]).unwrap()
    }

    fn cached(&self, name: &str) -> PathBuf {
        self.home.path().join("hub/models--maker--model").join(name)
    }
}

fn read(path: &Path) -> String {
    std::fs::read_to_string(path).unwrap()
}

#[test]
fn files_are_fetched_once_by_commit_into_pythons_layout() {
    let no_entry = answer(404, &[AT_COMMIT, "X-Error-Code: EntryNotFound"], "");
    let setting = Setting::new(vec![found(""), found(""), found("text"), no_entry]);
    let expected = setting.cached(&format!("snapshots/{COMMIT}/1_Pooling/config.json"));
    for offline in ["0", "1"] {
        let files = setting.open(None, &[("HF_HUB_OFFLINE", offline)]).unwrap();
        assert_eq!(files.commit(), Some(COMMIT));
        assert_eq!(files.require("1_Pooling/config.json").unwrap(), expected);
        assert_eq!(files.optional("modules.json").unwrap(), None);
    }
    assert_eq!(read(&expected), "text");
    assert_eq!(expected.read_link().unwrap(), Path::new("../../../blobs/e7a9"));
    assert_eq!(read(&setting.cached("refs/main")), COMMIT);
    assert!(setting.cached(&format!(".no_exist/{COMMIT}/modules.json")).exists());
    assert!(setting.server.requests()[1..].iter().all(|request| request.contains(COMMIT)));
}

#[test]
fn a_bare_404_leaves_no_marker_and_is_told() {
    let setting = Setting::new(vec![answer(404, &[AT_COMMIT], ""), found(""), found("text")]);
    assert_eq!(setting.pinned().optional("passing.json").unwrap(), None);
    assert!(console::has_warned("taken to have no passing.json") && !setting.cached("").exists());
    assert!(setting.pinned().optional("passing.json").unwrap().is_some());
}

#[test]
fn a_file_of_another_commit_is_not_stored() {
    let setting = Setting::new(vec![answer(200, &[AT_NEWER], "")]);
    let error = setting.pinned().require("config.json").unwrap_err();
    assert!(format!("{error:#}").contains("answered with the commit bbbb") && !setting.cached("").exists());
}

#[test]
fn renames_are_followed_and_the_saved_token_goes_only_to_the_hub() {
    let storage = Server::start(vec![found("text")]);
    let renamed = answer(307, &["Location: /new/model/resolve/file"], "");
    let location = format!("Location: {}/blob", storage.url);
    let stored = answer(302, &[AT_COMMIT, &location, "X-Linked-Etag: \"1f5\"", "X-Linked-Size: 4"], "");
    let setting = Setting::new(vec![renamed.clone(), stored.clone(), renamed, stored]);
    std::fs::write(setting.home.path().join("token"), "hf_made_up\n").unwrap();
    setting.pinned().require("model.safetensors").unwrap();
    assert_eq!(read(&setting.cached("blobs/1f5")), "text");
    assert!(setting.server.requests().iter().all(|request| request.contains("bearer hf_made_up")));
    assert!(!storage.requests()[0].contains("bearer"));
}

#[test]
fn a_download_goes_on_after_a_rate_limit_a_break_and_a_stall() {
    let setting = Setting::new(vec![
        answer(429, &["Retry-After: 0"], ""),
        found(""),
        answer(503, &[], ""),
        found("t"),
        found("te") + STALL,
        answer(206, &["Content-Length: 2"], "xt"),
    ]);
    let files = setting.open(Some(COMMIT), &[("HF_HUB_DOWNLOAD_TIMEOUT", "2")]).unwrap();
    assert_eq!(read(&files.require("config.json").unwrap()), "text");
    assert!(setting.server.requests()[5].contains("range: bytes=2-"));
}

#[test]
fn a_download_that_keeps_breaking_leaves_nothing() {
    let setting = Setting::new([vec![found("")], vec![found("te"); 5]].concat());
    let error = setting.pinned().require("config.json").unwrap_err();
    assert!(format!("{error:#}").contains("in the last of 5 attempts"), "{error:#}");
    assert_eq!(setting.cached("blobs").read_dir().unwrap().count(), 0);
}

#[test]
fn a_gated_model_says_how_to_log_in() {
    let setting = Setting::new(vec![answer(401, &["X-Error-Code: GatedRepo"], "")]);
    let error = setting.open(None, &[]).err().unwrap();
    assert!(format!("{error:#}").contains("gated; accept its terms, and run `hf auth login`"));
}
