from indexrules import sample_data


def test_the_same_seed_gives_the_same_invented_market():
    first, again, other = (sample_data(seed, securities=20, years=2) for seed in (1, 1, 2))
    assert list(first) == ["securities", "fundamentals", "prices", "fx", "events", "series"]
    assert all(first[name].equals(again[name]) for name in first)
    assert not first["prices"].equals(other["prices"])
    assert first["securities"]["name"].str.startswith("Invented").all()
