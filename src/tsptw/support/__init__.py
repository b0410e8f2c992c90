"""Helpers that know nothing of routing: files, the machine, optional libraries, and text for people."""

from tsptw.support.console import PrintsInNotebooks, note, table_text
from tsptw.support.escaping import escape_formula, printable
from tsptw.support.extras import is_installed, require_extra
from tsptw.support.files import cache_folder, move, pipe_errors, replacing
from tsptw.support.usage import as_command, call, option
from tsptw.support.validation import (
    require_choice,
    require_flag,
    require_integer,
    require_number,
    require_part,
    require_path,
    url_of,
)
