# mypy: disable-error-code="import-not-found, import-untyped"
"""HMult and rotation in SEAL, through the bindings in the TenSEAL wheel. SEAL takes one digit a prime."""

from typing import Any

import numpy as np
from tenseal import sealapi

from . import SETS, Work

# The automorphism that moves the slots by one.
GENERATOR = 3


def prepare(operation: str, name: str) -> Work:
    parameters = SETS[name]
    bits = [parameters.first_bits, *[parameters.scale_bits] * parameters.levels, parameters.first_bits]
    settings = sealapi.EncryptionParameters(sealapi.SCHEME_TYPE.CKKS)
    settings.set_poly_modulus_degree(parameters.degree)
    settings.set_coeff_modulus(sealapi.CoeffModulus.Create(parameters.degree, bits))
    # Its table of secure sizes ends at N = 2^15.
    context = sealapi.SEALContext(settings, True, sealapi.SEC_LEVEL_TYPE.NONE)
    generator, encoder = sealapi.KeyGenerator(context), sealapi.CKKSEncoder(context)
    evaluator, message = sealapi.Evaluator(context), parameters.message()

    def encrypt() -> Any:
        plaintext, ciphertext = sealapi.Plaintext(), sealapi.Ciphertext()
        encoder.encode(message.tolist(), 2.0**parameters.scale_bits, plaintext)
        sealapi.Encryptor(context, generator.secret_key()).encrypt_symmetric(plaintext, ciphertext)
        return ciphertext

    left, right, result = encrypt(), encrypt(), sealapi.Ciphertext()

    def decrypt(_: None) -> list[float]:
        plaintext = sealapi.Plaintext()
        sealapi.Decryptor(context, generator.secret_key()).decrypt(result, plaintext)
        return list(encoder.decode_double(plaintext))

    if operation == "rotate":
        rotation = sealapi.GaloisKeys()
        generator.create_galois_keys([GENERATOR], rotation)
        return Work(lambda: evaluator.rotate_vector(left, 1, rotation, result), decrypt, np.roll(message, -1))

    relinearisation = sealapi.RelinKeys()
    generator.create_relin_keys(relinearisation)

    def hmult() -> None:
        evaluator.multiply(left, right, result)
        evaluator.relinearize_inplace(result, relinearisation)

    return Work(hmult, decrypt, message**2)
