//! Numbers, strings and slices pass in and out as they are. Other structures go through serde.

use serde::{Deserialize, Serialize};
use wasm_bindgen::prelude::*;

/// Makes a panic's message part of the run's error. Without this, it would say only "unreachable".
#[wasm_bindgen(start)]
fn start() {
    std::panic::set_hook(Box::new(|panic| wasm_bindgen::throw_str(&panic.to_string())));
}

#[derive(Deserialize)]
struct Settings {
    radius: i32,
    label: String,
}

#[derive(Serialize)]
struct Output {
    label: String,
    #[serde(with = "serde_wasm_bindgen::preserve")]
    smoothed: js_sys::Float32Array,
    peak: f32,
}

#[wasm_bindgen]
pub fn run(signal: &[f32], settings: JsValue) -> Result<JsValue, JsValue> {
    let Settings { radius, label } = serde_wasm_bindgen::from_value(settings)?;
    assert!(radius >= 0, "radius must not be negative");
    let width = 2 * radius as usize + 1;
    let mut smoothed = vec![0f32; (signal.len() + 1).saturating_sub(width)];
    // With the samples in the inner loop, the compiler uses SIMD for it.
    for tap in 0..width.min(signal.len()) {
        for (sum, sample) in smoothed.iter_mut().zip(&signal[tap..]) {
            *sum += sample;
        }
    }
    smoothed.iter_mut().for_each(|sum| *sum /= width as f32);
    let peak = smoothed.iter().fold(0f32, |peak, value| peak.max(value.abs()));
    let output = Output { label: format!("{label}, smoothed"), smoothed: smoothed.as_slice().into(), peak };
    Ok(serde_wasm_bindgen::to_value(&output)?)
}
