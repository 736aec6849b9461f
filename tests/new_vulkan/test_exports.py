"""conda-forge's lavapipe as it is, which exports a file that any importer could truncate."""

from rpc import Session


def test_a_file_that_cannot_be_sealed_is_not_exported(daemon):
    session = Session(daemon.unix, shared_memory=True)
    assert session.rules("Allocate", size=64, exportable=True) == {"VKMAP-memory-type-fits"}
    assert "not sealed" in session("GetDevice").memory_types[0].not_exportable_reason
    session("Allocate", name="pages", size=64)
    assert session("Export", allocation="pages").host_pages
