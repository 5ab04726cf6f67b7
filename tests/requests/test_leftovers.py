import hashlib

from tests.requests.grid import operation


async def test_a_removal_clears_the_hidden_folder_of_the_former_release(grid):
    await grid.start()
    await grid.place("/vo/f", "A")
    grid.write("A", f"/vo/.gridwarden-{hashlib.sha256(b'f').hexdigest()[:24]}/partial")
    assert (await grid.run(operation("RemoveFile", "/vo/f"))).status == "Done"
    assert list(grid.path("A", "/vo").iterdir()) == []
