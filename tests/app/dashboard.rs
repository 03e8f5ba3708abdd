//! Controlling runs from the dashboard, in a real terminal.

use crate::control::{Background, SMALL_SWEEP, endless, states, wait_for_progress};
use crate::pty::Pty;
use crate::support::{BRIEF, Scratch, wait_until};

const ENDLESS_SWEEP: &str = "sweep rates.toml --jobs 1 --set total_steps=1e12";

fn with_sweep_file() -> Scratch {
    let scratch = Scratch::new();
    scratch
        .write("rates.toml", format!("seeds = [0, 1]\n{SMALL_SWEEP}[grid]\nlearning_rate = [0.001, 0.003]"));
    scratch
}

#[test]
fn stopping_and_quitting_ask_first_and_can_leave_the_run_running() {
    let scratch = Scratch::new();
    let _background = Background(&scratch, "run");
    let mut pty = Pty::start(&scratch, "", &endless("run"));
    pty.expect("running");
    pty.press("s");
    pty.expect("Leave it running");
    pty.press("nq");
    pty.expect("run is still training");
    pty.press("qs\rn");
    wait_for_progress(&scratch, "run");
    pty.press("ql");
    pty.expect_restored();
    pty.expect("gridlab watch run");
    wait_for_progress(&scratch, "run");
    assert_eq!(states(&scratch, "run"), ["running"]);
}

#[test]
fn quitting_stops_with_a_checkpoint_once_that_is_confirmed() {
    let scratch = Scratch::new();
    let mut pty = Pty::start(&scratch, "", &endless("run"));
    pty.expect("╰ update 1 ");
    pty.press("qy");
    pty.expect_restored();
    pty.expect("Stopped with a checkpoint");
    assert_eq!(states(&scratch, "run"), ["stopped"]);
}

#[test]
fn watch_pauses_stops_and_resumes_a_run_of_another_process() {
    let scratch = Scratch::new();
    let _background = Background(&scratch, "run");
    scratch.ok(&format!("{} --detach", endless("run")));
    let mut pty = Pty::start(&scratch, "", "watch run");
    for (keys, state) in
        [("", "running"), (" ", "paused"), (" ", "running"), ("sy", "stopped"), ("ry", "running")]
    {
        pty.press(keys);
        pty.expect(&format!("ppo  {state}"));
        assert_eq!(states(&scratch, "run"), [state]);
    }
    pty.press("q");
    pty.expect_restored();
    wait_for_progress(&scratch, "run");
}

#[test]
fn a_finished_run_is_trained_for_longer_and_then_the_screen_sends_nothing() {
    let scratch = Scratch::new();
    scratch.ok(&format!("train quickstart {BRIEF} --out run"));
    let mut pty = Pty::start(&scratch, "", "watch run");
    pty.expect("update 2/2");
    pty.press("t500\r");
    pty.expect("must be above 512");
    pty.press("\x7f\x7f\x7f1.536k\r");
    pty.expect("update 6/6");
    pty.expect("ppo  finished");
    assert!(scratch.read("run/config.toml").contains("total_steps = 1536"));
    wait_until("the screen rests", || pty.bytes_within(500) == 0);
    assert_eq!(pty.bytes_within(2500), 0);
}

#[test]
fn a_sweep_counts_all_its_runs_stops_some_and_is_left_running() {
    let scratch = with_sweep_file();
    let _background = Background(&scratch, "runs");
    let mut pty = Pty::start(&scratch, "", ENDLESS_SWEEP);
    pty.expect("4 runs: 1 running, 3 queued");
    pty.press("g/0.001\rs");
    pty.expect("2 runs of learning_rate=0.001");
    pty.press("y");
    pty.expect("4 runs: 1 running, 1 queued, 2 stopped");
    pty.press("q");
    pty.expect("2 of its 4 runs still to finish");
    pty.press("l");
    pty.expect_restored();
    wait_for_progress(&scratch, "runs/rates/learning_rate=0.003,seed=0");
    scratch.ok("stop runs/rates/learning_rate=0.003,seed=0");
    wait_for_progress(&scratch, "runs/rates/learning_rate=0.003,seed=1");
}

#[test]
fn stopping_a_sweep_also_stops_the_runs_that_its_screen_has_extended() {
    let scratch = with_sweep_file();
    let _background = Background(&scratch, "runs");
    let mut pty = Pty::start(&scratch, "", "sweep rates.toml --set total_steps=512");
    pty.expect("4 of 4 runs have finished");
    pty.press("t1e12\r");
    pty.expect("Training 1 run to");
    pty.expect("3 finished, 1 running");
    pty.press("qy");
    pty.expect_restored();
    let mut states = states(&scratch, "rates");
    states.sort();
    assert_eq!(states, ["finished", "finished", "finished", "stopped"]);
}

#[test]
fn another_programs_log_appears_grows_and_cannot_be_stopped() {
    let scratch = Scratch::new();
    std::fs::create_dir(scratch.path("logs")).unwrap();
    let mut pty = Pty::start(&scratch, "", "watch logs");
    pty.expect("No run or log in logs yet");
    let rows = "time/total_timesteps,rollout/ep_rew_mean,train/loss\n100,1.5,9\n200,2.5,8\n";
    scratch.write("logs/progress.csv", rows);
    pty.expect("rollout/ep_rew_mean 2.5");
    scratch.write("logs/progress.csv", format!("{rows}300,7.25,6\n"));
    pty.expect("rollout/ep_rew_mean 7.25");
    pty.expect("train/loss 6");
    pty.press("s");
    pty.expect("gridlab only reads");
}
