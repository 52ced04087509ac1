// Runs tests in new isolates of one long-lived VM, from source or from a kernel file.
//
// The host reads a request on each line: a JSON list of a tag, "run" or "check", a file and its arguments.
// The answer is a line of the tag on stderr, and one of the tag and JSON on stdout.
// "check" compiles the file and never starts it.
// Given a request as its own arguments, it does that one alone and exits as the VM would.

import 'dart:convert';
import 'dart:io';
import 'dart:isolate';

const compileTimeError = 254;
const runtimeError = 255;

Future<void> main(List<String> arguments) async {
  if (arguments.isNotEmpty) {
    final answer = await serve(arguments);
    stderr.write(answer.error);
    await stderr.flush();
    exit(answer.code ?? 1);
  }
  print('ready');
  await for (final line in stdin.transform(utf8.decoder).transform(const LineSplitter())) {
    final request = (jsonDecode(line) as List).cast<String>();
    final answer = await serve(request.sublist(1));
    final json = jsonEncode({'code': answer.code, 'error': answer.error, 'rss': ProcessInfo.currentRss});
    stderr.write('${request[0]}\n');
    await stderr.flush();
    print('${request[0]}$json');
  }
}

class Answer {
  /// Null when only a fresh process can tell.
  final int? code;
  final String error;
  Answer(this.code, [this.error = '']);
}

/// Older VMs show no more than this many messages, contexts included.
const oldLimit = 10;

int messagesIn(String text) => RegExp(r'^(\S.*?: )?(Error|Warning|Context): ', multiLine: true).allMatches(text).length;

/// Found by trying, because forks and versions differ.
final Future<bool> stopsAtOldLimit = () async {
  try {
    await Isolate.spawnUri(Platform.script.resolve('eleven_errors.dart'), [], null);
    return false;
  } on IsolateSpawnException catch (error) {
    return RegExp(': Error: ').allMatches(error.message).length == oldLimit;
  }
}();

Future<Answer> serve(List<String> request) async {
  final onlyCheck = request[0] == 'check';
  final packages = Platform.packageConfig;
  // One port for both, so that an error is always heard before the exit that follows it.
  final port = ReceivePort();
  try {
    final isolate = await Isolate.spawnUri(
      File(request[1]).absolute.uri,
      request.sublist(2),
      null,
      paused: onlyCheck,
      errorsAreFatal: true,
      onError: port.sendPort,
      onExit: port.sendPort,
      packageConfig: packages == null ? null : Uri.base.resolve(packages),
      // A kernel file has its packages in it, and looking for them costs a tenth of a small test.
      automaticPackageResolution: packages == null && !request[1].endsWith('.dill'),
    );
    if (onlyCheck) isolate.kill(priority: Isolate.immediate);
    var answer = Answer(0);
    await for (final message in port) {
      if (message == null) break;
      if (answer.code == 0) answer = Answer(runtimeError, 'Unhandled exception:\n${(message as List).join('\n')}');
    }
    return answer;
  } on IsolateSpawnException catch (error) {
    final text = error.message.replaceFirst('Unable to spawn isolate: ', '');
    if (RegExp(r':\d+:\d+: Error: ').hasMatch(text)) {
      final isCut = onlyCheck && messagesIn(text) == oldLimit && await stopsAtOldLimit;
      return Answer(compileTimeError, '$text\n${isCut ? '[\u2026 later messages left out \u2026]\n' : ''}');
    }
    // A library without a main compiles, which is all that a check asks.
    return onlyCheck && text.contains("'main'") ? Answer(0) : Answer(null, '$text\n');
  } finally {
    port.close();
  }
}
