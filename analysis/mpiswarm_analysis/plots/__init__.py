"""Pictures. Each function takes a result and an optional `ax`, and returns the axes it drew on."""
