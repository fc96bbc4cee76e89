# mypy: disable-error-code="import-not-found, import-untyped"
"""The network of convnet.ckks in TenSEAL, with the same weights and image."""

from typing import Any

import numpy as np
import tenseal
from numpy.lib.stride_tricks import sliding_window_view

from ..inputs import convnet
from . import Work

SIDE, STRIDE = 7, 3
# The six levels fill the 218 bits that are secure at N = 2^13.
DEGREE, SCALE_BITS, OUTER_BITS, LEVELS = 2**13, 26, 31, 6


def prepare() -> Work:
    arrays = convnet()
    image, kernels = arrays["image"][0], arrays["kernels"][:, 0]
    b0, w1, b1, w2, b2 = (arrays[name] for name in ("b0", "w1", "b1", "w2", "b2"))
    patches = sliding_window_view(image, (SIDE, SIDE))[::STRIDE, ::STRIDE]
    features = np.einsum("yxij,cij->cyx", patches, kernels) + b0[:, None, None]
    expected = w2 @ (w1 @ features.ravel() ** 2 + b1) ** 2 + b2

    bits = [OUTER_BITS, *[SCALE_BITS] * LEVELS, OUTER_BITS]
    context = tenseal.context(tenseal.SCHEME_TYPE.CKKS, DEGREE, coeff_mod_bit_sizes=bits, n_threads=1)
    context.global_scale = 2**SCALE_BITS
    context.generate_galois_keys()
    request, windows = tenseal.im2col_encoding(context, image.tolist(), SIDE, SIDE, STRIDE)
    filters = list(zip(kernels.tolist(), b0.tolist(), strict=True))
    layers = [(tenseal.plain_tensor(w.T.tolist()), b.tolist()) for w, b in ((w1, b1), (w2, b2))]

    def infer() -> Any:
        maps = [request.conv2d_im2col(kernel, windows) + bias for kernel, bias in filters]
        x = tenseal.CKKSVector.pack_vectors(maps)
        for weight, bias in layers:
            x = x.square().mm(weight) + bias
        return x

    return Work(infer, lambda scores: scores.decrypt(), expected)
