from nondetect.core.reading.tables.ownership import owner_of


def test_a_numbered_flag_belongs_to_the_results_of_that_number(table):
    wide = table("x,y,value,censor,value2,censor2\n0,0,1.5,=,2.5,<\n1,1,0.5,<,3.5,=\n")
    assert owner_of(wide, "censor2", "value") == "value2"
    assert owner_of(wide, "censor2", "value2") in (None, "value2")
