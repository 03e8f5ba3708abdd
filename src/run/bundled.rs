//! The files of `configs/`, built into the binary.

macro_rules! bundle {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../../configs/", $name, ".toml")))),*]
    };
}

/// Each config's name and text, in the order that lists show them.
pub(crate) const BUNDLED: &[(&str, &str)] = bundle![
    "quickstart",
    "ppo-doorkey-directed",
    "ppo-snake",
    "ppo-doorkey",
    "imitate-gotolocal",
    "ppo-gotolocal",
    "ppo-memory",
    "fdt",
    "fdt-random",
    "fdt-original",
    "compgen",
    "compgen-k0",
    "compgen-film",
    "compgen-transformer",
    "compgen-original",
    "compgen-original-film",
    "compgen-original-transformer",
    "ppo-flatworld",
    "ppo-boosters",
    "muesli-doorkey",
    "muesli-gotolocal",
    "ada-tiny",
    "ada-rules"
];
