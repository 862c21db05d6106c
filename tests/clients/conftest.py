import importlib.util
import sys
from unittest import mock

# Importing the package itself would load the whole test generator. Only its rewriter is needed.
spec = importlib.util.find_spec("pynguin")
sys.modules["pynguin"] = importlib.util.module_from_spec(spec)
sys.modules["pynguin.analyses.type_inference"] = mock.MagicMock()
