krige = None
