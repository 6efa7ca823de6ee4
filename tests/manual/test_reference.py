"""The pages of the reference."""


def test_the_store_page(follow):
    assert follow("store.md").surface["test"].values.tolist() == ["t", "cd95"]
