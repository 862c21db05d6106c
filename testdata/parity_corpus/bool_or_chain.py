x = a or b or c or d
