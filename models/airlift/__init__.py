"""The airlift bioreactor of Rozhkov (2023): its circulation, oxygen use, sludge blanket and flow field."""
