"""DPPy's interface, on dppfast's samplers.

Put ``dppfast.`` before ``dppy`` in an import, or call `install`.
"""

from dppfast.dppy._install import install

__all__ = ["install"]
