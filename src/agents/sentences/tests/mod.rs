mod downloads;
mod mock;

use std::path::Path;

use serde_json::{Value, json};

use super::*;
use crate::console;
use crate::nn::testing::assert_close;

fn settings(encoder: &str) -> Settings {
    Settings { encoder: encoder.into(), projection: Projection::Mean }
}

/// A BERT without layers. Its layer norm makes the word `a` into `[1, -1]` and `b` into `[-1, 1]`.
struct TinyModel(tempfile::TempDir);

impl TinyModel {
    fn new(modules: &[&str], pooling: &Value) -> Self {
        let model = Self(tempfile::tempdir().unwrap());
        let config = json!({
            "model_type": "bert", "vocab_size": 2, "hidden_size": 2, "num_hidden_layers": 0, "hidden_act": "gelu",
            "num_attention_heads": 1, "intermediate_size": 2, "max_position_embeddings": 4,
        });
        model.write("config.json", &config);
        let vocabulary = json!({"type": "WordLevel", "vocab": {"a": 0, "b": 1}, "unk_token": "b"});
        model.write("tokenizer.json", &json!({"pre_tokenizer": {"type": "Whitespace"}, "model": vocabulary}));
        model.write_weights(1.0);
        let listed = modules.iter().enumerate().map(|(index, name)| {
            json!({"path": format!("{index}_{name}"), "type": format!("sentence_transformers.models.{name}")})
        });
        model.write("modules.json", &listed.collect());
        model.write("1_Pooling/config.json", pooling);

        model.write("2_Dense/config.json", &json!({"in_features": 2, "out_features": 1}));
        let dense = [("linear.weight", vec![1, 2], vec![2.0, 1.0]), ("linear.bias", vec![1], vec![0.5])];
        model.write_tensors("2_Dense/model.safetensors", &dense);
        model
    }

    fn write(&self, name: &str, content: &Value) {
        let path = self.0.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content.to_string()).unwrap();
    }

    fn write_weights(&self, scale: f32) {
        let tensors = [
            ("embeddings.word_embeddings.weight", vec![2, 2], vec![1.0, 0.0, 0.0, 1.0]),
            ("embeddings.position_embeddings.weight", vec![4, 2], vec![0.0; 8]),
            ("embeddings.LayerNorm.weight", vec![2], vec![scale; 2]),
            ("embeddings.LayerNorm.bias", vec![2], vec![0.0; 2]),
        ];
        self.write_tensors("model.safetensors", &tensors);
    }

    fn write_tensors(&self, name: &str, tensors: &[(&str, Vec<usize>, Vec<f32>)]) {
        let tensors = tensors
            .iter()
            .cloned()
            .map(|(name, shape, numbers)| (name, Tensor::from_vec(numbers, shape, &Device::Cpu).unwrap()));
        candle_core::safetensors::save(&tensors.collect(), self.0.path().join(name)).unwrap();
    }

    fn load(&self, trained_with: Option<&Pin>) -> Result<Bert> {
        settings(self.0.path().to_str().unwrap()).load(trained_with)
    }

    fn refusal(&self, trained_with: Option<&Pin>) -> String {
        format!("{:#}", self.load(trained_with).err().unwrap())
    }
}

const POOLED: [&str; 2] = ["Transformer", "Pooling"];

#[test]
fn a_vector_narrows_to_the_means_of_its_runs() {
    assert_eq!(run_means(&[1.0, 3.0, 5.0, 9.0], 2), [2.0, 7.0]);
    assert_eq!(run_means(&[1.0, 3.0, 5.0], 2), [2.0, 4.0]);
}

#[test]
fn a_model_that_cannot_be_had_names_the_way_out() {
    let error = settings("../no/such/folder").fetch().unwrap_err();
    assert!(
        format!("{error:#}")
            .contains("`--set text.encoder=words` needs no download): it is neither a folder")
    );
}

#[test]
fn a_folder_may_start_with_a_tilde() {
    let Files::Folder(folder) = Files::of("~", None).unwrap() else { panic!("it is taken for a name") };
    assert_eq!(Some(folder), std::env::home_dir());
}

#[test]
fn tokens_are_pooled_as_the_model_says() {
    let cases: [(Value, &[&str], &[f32]); 8] = [
        (json!({"pooling_mode_mean_tokens": true}), &[], &[-0.5, 0.5]),
        (json!({"pooling_mode_cls_token": true}), &[], &[1.0, -1.0]),
        (json!({"pooling_mode": "cls"}), &[], &[1.0, -1.0]),
        (json!({"pooling_mode_max_tokens": true}), &[], &[1.0, 1.0]),
        (json!({"pooling_mode": ["mean_sqrt_len_tokens", "max"]}), &[], &[-1.0, 1.0, 1.0, 1.0]),
        (
            json!({"pooling_mode_mean_tokens": true, "pooling_mode_cls_token": true}),
            &[],
            &[1.0, -1.0, -0.5, 0.5],
        ),
        (json!({"pooling_mode": "max"}), &["Normalize"], &[0.5_f32.sqrt(); 2]),
        (json!({"pooling_mode": "cls"}), &["Dense"], &[1.5_f32.tanh()]),
    ];
    for (pooling, after, expected) in cases {
        let bert = TinyModel::new(&[&POOLED, after].concat(), &pooling).load(None).unwrap();
        assert_eq!(bert.width(), expected.len());
        assert_close(&pooling.to_string(), &bert.embed("a b b b").unwrap(), expected, 1e-5);
    }
}

#[test]
fn other_poolings_and_modules_are_refused_by_name() {
    let last = TinyModel::new(&POOLED, &json!({"pooling_mode_lasttoken": true}));
    assert!(last.refusal(None).contains("`lasttoken` is not supported"));
    let recurrent = TinyModel::new(&["Transformer", "Pooling", "LSTM"], &json!({}));
    assert!(recurrent.refusal(None).contains("module LSTM is not supported"));
}

#[test]
fn a_run_refuses_a_model_that_was_edited() {
    let model = TinyModel::new(&POOLED, &json!({"pooling_mode": "max"}));
    let pin = model.load(None).unwrap().pin;
    assert_eq!(model.load(Some(&pin)).unwrap().pin, pin);
    model.write("1_Pooling/config.json", &json!({"pooling_mode": "cls"}));
    assert!(model.refusal(Some(&pin)).contains("the pooling `max`, which has changed to `cls`"));
    model.write_weights(2.0);
    assert!(model.refusal(Some(&pin)).contains("its weights or its tokenizer have changed"));
}

#[test]
fn a_run_of_the_first_release_keeps_the_pooling_that_it_learned_from() {
    let model = TinyModel::new(&POOLED, &json!({"pooling_mode": "cls"}));
    let resumed = model.load(Some(&Pin::default())).unwrap();
    assert!(console::has_warned("trained with `mean` in place of"));
    let resumed_again = model.load(Some(&resumed.pin)).unwrap();
    assert_close("the mean", &resumed_again.embed("a b b b").unwrap(), &[-0.5, 0.5], 1e-5);
}

#[test]
#[ignore = "downloads models from Hugging Face"]
fn embeddings_equal_those_of_sentence_transformers() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/sentences/embeddings.json");
    let models: HashMap<String, HashMap<String, Vec<f32>>> = hub::read_json(&path).unwrap();
    for (model, sentences) in models {
        let bert = settings(&model).load(None).unwrap();
        for (sentence, expected) in sentences {
            assert_close(&format!("{model}: {sentence}"), &bert.embed(&sentence).unwrap(), &expected, 1e-4);
        }
    }
}
