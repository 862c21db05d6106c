def größe(länge):
    return länge.π
