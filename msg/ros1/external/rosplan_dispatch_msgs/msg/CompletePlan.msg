ActionDispatch[] plan
