"""Published methods for warm-up, variance and selection, as pure functions of arrays."""

from steadystream.methods._bechhofer import SampleSize, bechhofer_dunnett_sobel_size, bechhofer_size
from steadystream.methods._bias_shapes import bias_shape
from steadystream.methods._bridge import bridge_test, heidelberger_welch
from steadystream.methods._cusum import CusumTest, cusum_test, cusum_truncation
from steadystream.methods._deletion_strategy import deletion_strategy
from steadystream.methods._dickinson import dickinson_size
from steadystream.methods._dudewicz_dalal import WeightedSampleSize, dudewicz_dalal_size
from steadystream.methods._dudewicz_zaino import (
    CorrelatedSampleSize,
    dudewicz_zaino_extension,
    dudewicz_zaino_size,
)
from steadystream.methods._fishman import FishmanEstimate, RunSummary, fishman_estimate
from steadystream.methods._gupta import Subset, gupta_subset
from steadystream.methods._mser import Mser, mser
from steadystream.methods._normal_batching import NormalBatching, normal_batching
from steadystream.methods._optimal_deletion import OptimalDeletion, ar1_optimal_deletion
from steadystream.methods._paulson import PaulsonBoundary, paulson_boundary
from steadystream.methods._power import Power, most_powerful_batching, transient_power
from steadystream.methods._procedure_m import ProcedureM, procedure_m
from steadystream.methods._results import Deletion, HypothesisTest, VarianceEstimate
from steadystream.methods._selection_constants import (
    bechhofer_dunnett_sobel_h,
    bechhofer_h,
    dudewicz_dalal_h,
)
from steadystream.methods._spectrum import Spectrum, spectrum_at_zero
from steadystream.methods._transient import transient_test
from steadystream.methods._variance import variance_estimate
from steadystream.methods._weighted_area import weighted_area_test

__all__ = [
    "CorrelatedSampleSize",
    "CusumTest",
    "Deletion",
    "FishmanEstimate",
    "HypothesisTest",
    "Mser",
    "NormalBatching",
    "OptimalDeletion",
    "PaulsonBoundary",
    "Power",
    "ProcedureM",
    "RunSummary",
    "SampleSize",
    "Spectrum",
    "Subset",
    "VarianceEstimate",
    "WeightedSampleSize",
    "ar1_optimal_deletion",
    "bechhofer_dunnett_sobel_h",
    "bechhofer_dunnett_sobel_size",
    "bechhofer_h",
    "bechhofer_size",
    "bias_shape",
    "bridge_test",
    "cusum_test",
    "cusum_truncation",
    "deletion_strategy",
    "dickinson_size",
    "dudewicz_dalal_h",
    "dudewicz_dalal_size",
    "dudewicz_zaino_extension",
    "dudewicz_zaino_size",
    "fishman_estimate",
    "gupta_subset",
    "heidelberger_welch",
    "most_powerful_batching",
    "mser",
    "normal_batching",
    "paulson_boundary",
    "procedure_m",
    "spectrum_at_zero",
    "transient_power",
    "transient_test",
    "variance_estimate",
    "weighted_area_test",
]
