use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use super::hub::{Files, Hub};
use super::*;

#[test]
fn a_vector_narrows_to_the_means_of_its_runs() {
    assert_eq!(run_means(&[1.0, 3.0, 5.0, 9.0], 2), [2.0, 7.0]);
    assert_eq!(run_means(&[1.0, 3.0, 5.0], 2), [2.0, 4.0]);
}

#[test]
fn a_model_that_cannot_be_had_names_the_way_out() {
    let settings = Settings { encoder: "../no/such/folder".into(), projection: Projection::Mean };
    let error = SentenceEncoder::new(&mut Store::new(0, &Device::Cpu), &settings, 8).err().unwrap();
    assert!(
        format!("{error:#}")
            .contains("`--set text.encoder=words` needs no download): it is neither a folder")
    );
}

#[test]
fn files_are_downloaded_once_into_the_usual_cache() {
    let (cache, server) = (tempfile::tempdir().unwrap(), TcpListener::bind("127.0.0.1:0").unwrap());
    let (endpoint, commit) = (format!("http://{}", server.local_addr().unwrap()), "ab".repeat(20));
    let headers = format!("X-Repo-Commit: {commit}\r\nConnection: close\r\nContent-Length: 2\r\n\r\n");
    let served = std::thread::spawn(move || {
        for (status, body) in [(200, ""), (200, "{}"), (404, ""), (200, ""), (200, "{")] {
            let (mut client, _) = server.accept().unwrap();
            BufReader::new(&client).lines().take_while(|line| !line.as_ref().unwrap().is_empty()).count();
            write!(client, "HTTP/1.1 {status} -\r\n{headers}{body}").unwrap();
        }
    });
    let files = |is_offline| {
        let (model, cache) = ("maker/model".into(), cache.path().into());
        Files::Hub(Hub { model, cache, endpoint: endpoint.clone(), token: None, is_offline })
    };
    let expected = cache.path().join(format!("models--maker--model/snapshots/{commit}/config.json"));
    for is_offline in [false, true] {
        assert_eq!(files(is_offline).get("config.json").unwrap().as_ref(), Some(&expected));
        assert_eq!(files(is_offline).get("modules.json").unwrap(), None);
    }
    assert_eq!(std::fs::read_to_string(&expected).unwrap(), "{}");
    assert!(files(false).get("cut.json").is_err() && !expected.with_file_name("cut.json").exists());
    served.join().unwrap();
}

#[test]
#[ignore = "downloads models from Hugging Face"]
fn embeddings_equal_those_of_sentence_transformers() {
    let recorded = include_str!("../../../tests/sentences/embeddings.json");
    let models: HashMap<String, HashMap<String, Vec<f32>>> = serde_json::from_str(recorded).unwrap();
    for (model, sentences) in models {
        let bert = Bert::load(&Files::of(&model)).unwrap();
        for (sentence, expected) in sentences {
            let found = bert.embed(&sentence).unwrap();
            crate::nn::testing::assert_close(&format!("{model}: {sentence}"), &found, &expected, 1e-4);
        }
    }
}
