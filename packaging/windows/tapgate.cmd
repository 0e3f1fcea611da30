@rem The installed tapgate command, on the Node that the app carries.
@"%~dp0..\node\node.exe" "%~dp0..\tapgate\bin\tapgate.js" %*
