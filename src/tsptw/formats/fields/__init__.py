"""What the fields of a file mean, whatever its format."""

from tsptw.formats.fields.assembly import (
    TSPLIB_METRICS,
    FormatDefaults,
    assemble,
    note_left_out,
)
from tsptw.formats.fields.comments import comments_in
from tsptw.formats.fields.field import (
    Field,
    Fields,
    Shape,
    distinct,
    field_of,
    flattened,
    numbers_of,
)
from tsptw.formats.fields.names import (
    has_word,
    letters_of,
    meaning_of,
    possible_effect_of,
    unit_of,
)
from tsptw.formats.fields.roles import Roles, is_a_plain_duration, not_a_plane
from tsptw.formats.fields.unused_fields import refuse_time_dependence
