"""Arguments in, a study called, a result shown. Nothing heavy is imported until a command runs."""
