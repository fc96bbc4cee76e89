# mypy: disable-error-code="import-not-found, import-untyped"
"""HMult, rotation and bootstrapping in the OpenFHE wheel."""

from typing import Any

import numpy as np
import openfhe

from . import SETS, Parameters, Work


def context(parameters: Parameters, *, bootstraps: bool) -> Any:
    settings = openfhe.CCParamsCKKSRNS()
    settings.SetScalingTechnique(openfhe.ScalingTechnique.FIXEDMANUAL)
    if bootstraps:
        # Its bootstrap wants the first prime close to the scale, and more digits take over 24 GiB.
        parameters = parameters._replace(first_bits=parameters.scale_bits + 1, digits=3)
        settings.SetScalingTechnique(openfhe.ScalingTechnique.FLEXIBLEAUTO)
        settings.SetSecretKeyDist(openfhe.SecretKeyDist.SPARSE_ENCAPSULATED)
    # So few digits need more special primes than 128-bit security leaves room for.
    settings.SetSecurityLevel(openfhe.SecurityLevel.HEStd_NotSet)
    settings.SetNumLargeDigits(parameters.digits)
    settings.SetRingDim(parameters.degree)
    settings.SetFirstModSize(parameters.first_bits)
    settings.SetScalingModSize(parameters.scale_bits)
    settings.SetMultiplicativeDepth(parameters.levels)
    scheme = openfhe.GenCryptoContext(settings)
    features = openfhe.PKESchemeFeature
    for feature in (
        features.PKE,
        features.KEYSWITCH,
        features.LEVELEDSHE,
        features.ADVANCEDSHE,
        features.FHE,
    ):
        scheme.Enable(feature)
    return scheme


def prepare(operation: str, name: str) -> Work:
    parameters = SETS[name]
    scheme = context(parameters, bootstraps=operation == "bootstrap")
    message, pair = parameters.message(), scheme.KeyGen()
    scheme.EvalMultKeyGen(pair.secretKey)

    def encrypt(levels_used: int = 0) -> Any:
        return scheme.Encrypt(
            pair.publicKey, scheme.MakeCKKSPackedPlaintext(message.tolist(), 1, levels_used)
        )

    def decrypt(result: Any) -> list[float]:
        return list(scheme.Decrypt(result, pair.secretKey).GetRealPackedValue())

    def levels_left(result: Any) -> int:
        pending_rescales = result.GetNoiseScaleDeg() - 1
        return int(parameters.levels - result.GetLevel() - pending_rescales)

    if operation == "hmult":
        left, right = encrypt(), encrypt()
        return Work(
            lambda: scheme.EvalMult(left, right), lambda out: decrypt(scheme.Rescale(out)), message**2
        )
    if operation == "rotate":
        scheme.EvalRotateKeyGen(pair.secretKey, [1])
        fresh = encrypt()
        return Work(lambda: scheme.EvalRotate(fresh, 1), decrypt, np.roll(message, -1))
    scheme.EvalBootstrapSetup([4, 4], [0, 0], len(message))
    scheme.EvalBootstrapKeyGen(pair.secretKey, len(message))
    spent = encrypt(parameters.levels - 1)
    return Work(lambda: scheme.EvalBootstrap(spent), decrypt, message, levels_left)
