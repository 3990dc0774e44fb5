/**
 * The documents lie end to end in `utf8`, and `ends` says where each stops.
 * @param {Uint8Array | number[]} query
 * @param {Uint8Array | number[]} utf8
 * @param {Uint32Array | number[]} ends
 * @param {number} k1
 * @param {number} b
 * @returns {Float64Array}
 */
export function bm25(query, utf8, ends, k1, b) {
    const val4 = +k1;
    const val5 = +b;
    let ptr0, len0, ptr1, len1, ptr2, len2;
    try {
        ptr0 = passArray8ToWasm0(query, wasm.__wbindgen_malloc);
        len0 = WASM_VECTOR_LEN;
        ptr1 = passArray8ToWasm0(utf8, wasm.__wbindgen_malloc);
        len1 = WASM_VECTOR_LEN;
        ptr2 = passArray32ToWasm0(ends, wasm.__wbindgen_malloc);
        len2 = WASM_VECTOR_LEN;
    } catch (e) {
        if (ptr2) { wasm.__wbindgen_free(ptr2, len2 * 4, 4); }
        if (ptr1) { wasm.__wbindgen_free(ptr1, len1 * 1, 1); }
        if (ptr0) { wasm.__wbindgen_free(ptr0, len0 * 1, 1); }
        throw e;
    }
    const ret = wasm.bm25(ptr0, len0, ptr1, len1, ptr2, len2, val4, val5);
    var v6 = getArrayF64FromWasm0(ret[0], ret[1]).slice();
    wasm.__wbindgen_free(ret[0], ret[1] * 8, 8);
    return v6;
}

/**
 * Gives the index in the layout of `bm25::packed_index`.
 * @param {Uint8Array | number[]} utf8
 * @param {Uint32Array | number[]} ends
 * @returns {Uint32Array}
 */
export function bm25Index(utf8, ends) {
    let ptr0, len0, ptr1, len1;
    try {
        ptr0 = passArray8ToWasm0(utf8, wasm.__wbindgen_malloc);
        len0 = WASM_VECTOR_LEN;
        ptr1 = passArray32ToWasm0(ends, wasm.__wbindgen_malloc);
        len1 = WASM_VECTOR_LEN;
    } catch (e) {
        if (ptr1) { wasm.__wbindgen_free(ptr1, len1 * 4, 4); }
        if (ptr0) { wasm.__wbindgen_free(ptr0, len0 * 1, 1); }
        throw e;
    }
    const ret = wasm.bm25Index(ptr0, len0, ptr1, len1);
    var v3 = getArrayU32FromWasm0(ret[0], ret[1]).slice();
    wasm.__wbindgen_free(ret[0], ret[1] * 4, 4);
    return v3;
}

/**
 * Gives the signature, then the bits of the term vector, then the number of words.
 * @param {Uint8Array | number[]} utf8
 * @param {number} shingle
 * @param {number} hashes
 * @param {number} dimensions
 * @returns {Uint32Array}
 */
export function fingerprint(utf8, shingle, hashes, dimensions) {
    const val2 = +shingle;
    const val3 = +hashes;
    const val4 = +dimensions;
    const ptr0 = passArray8ToWasm0(utf8, wasm.__wbindgen_malloc);
    const len0 = WASM_VECTOR_LEN;
    const ret = wasm.fingerprint(ptr0, len0, val2, val3, val4);
    var v5 = getArrayU32FromWasm0(ret[0], ret[1]).slice();
    wasm.__wbindgen_free(ret[0], ret[1] * 4, 4);
    return v5;
}

/**
 * Turns a panic into a JavaScript error that has its message. The engine then replaces this instance.
 */
export function start() {
    wasm.start();
}

/**
 * Writes the number of tokens to `out`, and then the tokens if `keep` is set.
 * `ranks` is read only the first time that this instance meets the encoding.
 * @param {Uint8Array | number[]} utf8
 * @param {number} encoding
 * @param {any} ranks
 * @param {boolean} keep
 * @param {any} out
 */
export function tokenize(utf8, encoding, ranks, keep, out) {
    const val2 = +encoding;
    const val3 = +keep;
    const ptr0 = passArray8ToWasm0(utf8, wasm.__wbindgen_malloc);
    const len0 = WASM_VECTOR_LEN;
    wasm.tokenize(ptr0, len0, val2, ranks, val3, out);
}
export function __wbg___wbindgen_throw_4c88d8bf264fd984(arg0, arg1) {
    throw new Error(getStringFromWasm0(arg0, arg1));
}
export function __wbg_length_6caea1a28e231322(arg0) {
    const ret = arg0.length;
    return ret;
}
export function __wbg_log_3357e0b5293807c9(arg0) {
    const ret = Math.log(arg0);
    return ret;
}
export function __wbg_prototypesetcall_40e0a6143424a5ad(arg0, arg1, arg2) {
    Uint8Array.prototype.set.call(getArrayU8FromWasm0(arg0, arg1), arg2);
}
export function __wbg_set_9f3afefd7ae40123(arg0, arg1, arg2, arg3) {
    arg0.set(getArrayU32FromWasm0(arg1, arg2), arg3 >>> 0);
}
export function __wbindgen_init_externref_table() {
    const table = wasm.__wbindgen_externrefs;
    table.set(0, undefined);
    table.set(1024, undefined);
    table.set(1025, null);
    table.set(1026, true);
    table.set(1027, false);
}
function getArrayF64FromWasm0(ptr, len) {
    ptr = ptr >>> 0;
    return getFloat64ArrayMemory0().subarray(ptr / 8, ptr / 8 + len);
}

function getArrayU32FromWasm0(ptr, len) {
    ptr = ptr >>> 0;
    return getUint32ArrayMemory0().subarray(ptr / 4, ptr / 4 + len);
}

function getArrayU8FromWasm0(ptr, len) {
    ptr = ptr >>> 0;
    return getUint8ArrayMemory0().subarray(ptr / 1, ptr / 1 + len);
}

let cachedFloat64ArrayMemory0 = null;
function getFloat64ArrayMemory0() {
    if (cachedFloat64ArrayMemory0 === null || cachedFloat64ArrayMemory0.byteLength === 0) {
        cachedFloat64ArrayMemory0 = new Float64Array(wasm.memory.buffer);
    }
    return cachedFloat64ArrayMemory0;
}

function getStringFromWasm0(ptr, len) {
    ptr = ptr >>> 0;
    return decodeText(getUint8ArrayMemory0().subarray(ptr, ptr + len));
}

let cachedUint32ArrayMemory0 = null;
function getUint32ArrayMemory0() {
    if (cachedUint32ArrayMemory0 === null || cachedUint32ArrayMemory0.byteLength === 0) {
        cachedUint32ArrayMemory0 = new Uint32Array(wasm.memory.buffer);
    }
    return cachedUint32ArrayMemory0;
}

let cachedUint8ArrayMemory0 = null;
function getUint8ArrayMemory0() {
    if (cachedUint8ArrayMemory0 === null || cachedUint8ArrayMemory0.byteLength === 0) {
        cachedUint8ArrayMemory0 = new Uint8Array(wasm.memory.buffer);
    }
    return cachedUint8ArrayMemory0;
}

function passArray32ToWasm0(arg, malloc) {
    const ptr = malloc(arg.length * 4, 4) >>> 0;
    getUint32ArrayMemory0().set(arg, ptr / 4);
    WASM_VECTOR_LEN = arg.length;
    return ptr;
}

function passArray8ToWasm0(arg, malloc) {
    const ptr = malloc(arg.length * 1, 1) >>> 0;
    getUint8ArrayMemory0().set(arg, ptr / 1);
    WASM_VECTOR_LEN = arg.length;
    return ptr;
}

let cachedTextDecoder = new TextDecoder('utf-8', { ignoreBOM: true });
cachedTextDecoder.decode();
const MAX_SAFARI_DECODE_BYTES = 2146435072;
let numBytesDecoded = 0;
function decodeText(bytes) {
    numBytesDecoded += bytes.length;
    if (numBytesDecoded >= MAX_SAFARI_DECODE_BYTES) {
        cachedTextDecoder = new TextDecoder('utf-8', { ignoreBOM: true });
        cachedTextDecoder.decode();
        numBytesDecoded = bytes.length;
    }
    return cachedTextDecoder.decode(bytes);
}

let WASM_VECTOR_LEN = 0;


let wasm;
export function __wbg_set_wasm(val) {
    wasm = val;
}
