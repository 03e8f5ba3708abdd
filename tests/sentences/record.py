"""Record what the sentence-transformers package makes of some sentences, for a Rust test to compare with."""

import json
from pathlib import Path

from sentence_transformers import SentenceTransformer

SENTENCES = {
    "sentence-transformers/all-MiniLM-L6-v2": [
        "go to the green ball",
        "That did not work. The door ahead is locked, so there is no way through.",
        "-1",
        "",
        "Café, naïve 北京!",
    ],
    "distilbert/distilbert-base-uncased": ["pick up a grey key on your left"],
}


def embeddings(name: str, sentences: list[str]) -> dict[str, list[float]]:
    model = SentenceTransformer(name, device="cpu")
    return {sentence: [round(float(x), 6) for x in model.encode(sentence)] for sentence in sentences}


recorded = {name: embeddings(name, sentences) for name, sentences in SENTENCES.items()}
Path(__file__).with_name("embeddings.json").write_text(json.dumps(recorded, separators=(",", ":")) + "\n")
