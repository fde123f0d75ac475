"""freud computes in single precision, so a pair at the rim of a bin may fall on either side."""

import freud
import numpy as np
import pytest

from analysis.shapes import reference
from mpiswarm_analysis import find_clusters, nematic_order, pair_correlations

pytestmark = pytest.mark.parametrize("name", ["clusters", "flocks", "filaments"])
# Its worker threads spin while they wait, which is slow on a busy machine.
freud.parallel.set_num_threads(1)


def system(frame):
    centred = frame.position - np.array(frame.box) / 2
    return freud.box.Box(*frame.box, is2D=True), np.column_stack([centred, np.zeros(frame.n)])


def test_clusters_match_freud(name):
    frame = reference(name)
    theirs = freud.cluster.Cluster().compute(system(frame), neighbors={"r_max": 0.6})
    ours = find_clusters(frame.position, frame.angle, frame.box, distance=0.6)
    assert len(ours.size) == theirs.num_clusters == len(set(zip(ours.label, theirs.cluster_idx, strict=True)))


def test_pair_correlation_matches_freud(name):
    frame = reference(name)
    theirs = freud.density.RDF(bins=20, r_max=3, normalization_mode="finite_size").compute(system(frame))
    ours = pair_correlations(frame.position, frame.angle, frame.box, r_max=3, bins=20)
    np.testing.assert_allclose(ours.r, theirs.bin_centers, rtol=1e-5)
    np.testing.assert_allclose(ours.pair, theirs.rdf, rtol=2e-3)


def test_nematic_order_matches_freud(name):
    angle = reference(name).angle
    theirs = freud.order.Nematic().compute(np.column_stack([np.cos(angle), np.sin(angle), 0 * angle]))
    # freud's tensor is three-dimensional; for headings in a plane its largest eigenvalue is (1 + 3 S) / 4.
    assert (1 + 3 * nematic_order(angle)) / 4 == pytest.approx(theirs.order, abs=1e-4)
