//! What the kernels borrow from JavaScript.

use wasm_bindgen::prelude::*;

#[wasm_bindgen]
extern "C" {
    /// A typed array that stays outside this module's memory. Unlike a slice, it costs nothing to pass.
    pub type HostArray;

    #[wasm_bindgen(method, getter)]
    fn length(this: &HostArray) -> usize;

    #[wasm_bindgen(method, js_name = set)]
    pub fn write(this: &HostArray, numbers: &[u32], at: usize);

    #[wasm_bindgen(js_namespace = Uint8Array, js_name = "prototype.set.call")]
    fn copy_bytes(to: &mut [u8], from: &HostArray);

    /// The runtime's own logarithm, which may differ from Rust's in the last bit. The twins use it too.
    #[wasm_bindgen(js_namespace = Math)]
    pub fn log(value: f64) -> f64;
}

impl HostArray {
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = vec![0; self.length()];
        copy_bytes(&mut bytes, self);
        bytes
    }
}
