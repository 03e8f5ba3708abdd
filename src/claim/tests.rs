use std::sync::atomic::{AtomicBool, Ordering};

use super::*;

fn take(folder: &Path) -> Result<Claim> {
    Claim::take(folder, "test", "testing")
}

fn leave_record(folder: &Path, record: &Record) {
    std::fs::write(folder.join(".test.lock"), serde_json::to_vec(record).unwrap()).unwrap();
}

#[test]
fn a_folder_has_one_writer_and_is_left_clean() {
    let folder = tempfile::tempdir().unwrap();
    let first = take(folder.path()).unwrap();
    let refusal = take(folder.path()).err().unwrap();
    assert!(refusal.is::<Taken>());
    assert!(refusal.to_string().starts_with(&format!("process {} on ", std::process::id())), "{refusal}");
    drop(first);
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 0);
    take(folder.path()).unwrap();
}

#[test]
fn a_writer_that_lost_its_folder_writes_nothing_into_the_new_one() {
    let root = tempfile::tempdir().unwrap();
    let folder = root.path().join("run");
    std::fs::create_dir(&folder).unwrap();
    let old = take(&folder).unwrap();
    let mut new = None;
    let written = old.write_whole(&folder.join("weights"), |_| {
        std::fs::rename(&folder, root.path().join("moved"))?;
        std::fs::create_dir(&folder)?;
        new = Some(take(&folder)?);
        Ok(())
    });
    assert!(written.unwrap_err().is::<Lost>());
    assert!(!folder.join("weights").exists());
    drop(old);
    new.unwrap().check().unwrap();
}

#[test]
fn a_dead_writer_with_our_own_process_id_blocks_nobody() {
    let folder = tempfile::tempdir().unwrap();
    leave_record(folder.path(), &Record { process: Process::this(), has_lock: true, beats: 9 });
    take(folder.path()).unwrap();
}

#[test]
fn without_locks_another_nodes_writer_is_known_by_its_beats() {
    let folder = tempfile::tempdir().unwrap();
    let is_beating = AtomicBool::new(true);
    let record = |beats| Record { process: Process::elsewhere(), has_lock: false, beats };
    leave_record(folder.path(), &record(0));
    let file = File::options().write(true).open(folder.path().join(".test.lock")).unwrap();
    let refusal = std::thread::scope(|scope| {
        scope.spawn(|| {
            for beats in (1..).take_while(|_| is_beating.load(Ordering::SeqCst)) {
                file.write_all_at(&serde_json::to_vec(&record(beats)).unwrap(), 0).unwrap();
                std::thread::sleep(GLANCE);
            }
        });
        let refusal = take(folder.path()).err();
        is_beating.store(false, Ordering::SeqCst);
        refusal
    });
    assert!(refusal.unwrap().to_string().contains("on elsewhere is still testing"));
    take(folder.path()).unwrap();
}
