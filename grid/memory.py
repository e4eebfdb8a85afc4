"""What the user is told when this process runs out of memory."""


def about_memory(error: MemoryError) -> str:
    cause = f" ({error})" if str(error) else ""
    return (
        f"There is too little memory{cause}. Allow the process more, or use fewer assets, periods "
        "or cores. Finished solves are kept."
    )
