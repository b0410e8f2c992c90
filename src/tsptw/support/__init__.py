"""Helpers that know nothing of routing.

They are for arguments, files, the machine, optional libraries, and text for people.
"""

from tsptw.errors import InputError, UnfinishedError
from tsptw.support.arguments import (
    require_choice,
    require_flag,
    require_integer,
    require_number,
    require_part,
    require_path,
)
from tsptw.support.console import (
    PrintsInNotebooks,
    call,
    escape_formula,
    note,
    option,
    printable,
    table_text,
)
from tsptw.support.extras import is_installed, require_extra
from tsptw.support.files import cache_folder, checksum_of, move, pipe_errors, replacing
from tsptw.support.machine import usable_memory
from tsptw.support.urls import url_of
