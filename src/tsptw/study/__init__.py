"""The public verbs, one to a file. Each checks its arguments before it writes anything."""

import sys

from tsptw.study.common import old_pickles

sys.modules.update(dict.fromkeys(old_pickles.MODULES, old_pickles))
