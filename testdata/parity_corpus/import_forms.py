import a.b as c
from . import d, e
from f import *
