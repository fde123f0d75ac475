"""The figures of Großmann, Schimansky-Geier and Romanczuk (2013), regenerated."""
