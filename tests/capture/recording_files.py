"""Writing SigMF without our own writer."""

import json

import numpy as np


def encoded(samples, datatype):
    kind, bits = datatype[1], int(datatype[2:].partition("_")[0])
    axes = np.ascontiguousarray(samples, complex).view(float)
    if kind != "f":
        axes = np.round((axes + (kind == "u")) * 2.0 ** (bits - 1))
    return axes.astype(f"{'>' if datatype.endswith('be') else '<'}{kind}{bits // 8}").tobytes()


def write_sigmf(stem, samples, datatype="cf32_le", captures=(), data=None, **extra):
    table = {"core:datatype": datatype, "core:num_channels": samples.shape[1], **extra}
    meta = {"global": table | {"core:version": "1.2.0"}, "captures": captures, "annotations": []}
    stem.with_suffix(".sigmf-meta").write_text(json.dumps(meta))
    stem.with_suffix(".sigmf-data").write_bytes(data or encoded(samples, datatype))
    return stem.with_suffix(".sigmf-meta")
