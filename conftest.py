from importlib.util import find_spec

from rls_forgetting.process import use_one_blas_thread

use_one_blas_thread()

# pytest imports every module for its doctests, which fails where their ROS parts are absent.
collect_ignore = []
if not find_spec("launch_ros"):
    collect_ignore.append("rls_forgetting/nodes/starting/launching.py")
if not find_spec("rclpy"):
    collect_ignore += ["rls_forgetting/nodes", "test/nodes"]
