"""Decomposition into intrinsic mode functions (IMFs), and IMF selection."""

from skresp._compat import set_public_module
from skresp.decomposition._emd import CEEMD, EEMD, EMD
from skresp.decomposition._gafd import GAFD
from skresp.decomposition._link import link_imfs
from skresp.decomposition._select import IMFSelector
from skresp.decomposition._sources import SourceFusion

__all__ = ["CEEMD", "EEMD", "EMD", "GAFD", "IMFSelector", "SourceFusion", "link_imfs"]
set_public_module(__name__, __all__)
