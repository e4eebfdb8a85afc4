"""How can someone else check that my portfolio is optimal, without trusting the solver?"""

import shutil
import subprocess
import sys
from importlib.resources import files

import lmps

market = lmps.read_market("skfolio:sp500", frequency="weekly")
lmps.select(market, p=5, gamma=0.5, in_sample=104, certificate="proof.npz")

# Send these two files. The checker needs only NumPy, and prints what the certificate proves.
shutil.copyfile(str(files("lmps.proof") / "checker.py"), "checker.py")
subprocess.run([sys.executable, "checker.py", "proof.npz"], check=True)
