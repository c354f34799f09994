"""Source imaging: where, when and with which wavelet waves began, without picks. See docs/imaging.md."""

from .acoustic import AcousticOperator
from .algorithm import LinearMap, Operator, choose_wavelet, invert_distribution, invert_source, invert_wavelet
from .elastic import ElasticOperator

__all__ = [
    "AcousticOperator",
    "ElasticOperator",
    "LinearMap",
    "Operator",
    "choose_wavelet",
    "invert_distribution",
    "invert_source",
    "invert_wavelet",
]
